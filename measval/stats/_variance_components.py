"""Components of precision over runs and calibrations, by nested analysis of variance."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from measval._analysis.samples.spread import listed, series, spread
from measval._core.arrays import Array
from measval._core.autodiff.inputs import new_id
from measval._core.ops.coercion import in_common_unit
from measval._core.sources.labels import check_same_rows, labels_of, places_of
from measval._core.sources.sources import Precision
from measval._core.value import Value
from measval._errors import InputError
from measval.stats._pooling import precision_of, size_in

_LEVELS = ("within_run", "run_to_run", "calibration_to_calibration")


@dataclass(frozen=True)
class Components:
    """The outcome of `nested`: precision errors for the readings of one run.

    `within_run` is each reading's own. `run_to_run` and `calibration_to_calibration` (None
    without calibrations) are shared, so they do not average away. `total` is all of them as one
    index, for a lone reading. `negative` names those that came out negative and are given as zero.
    """

    within_run: Precision
    run_to_run: Precision
    calibration_to_calibration: Precision | None
    total: Precision
    negative: tuple[str, ...]

    @property
    def sources(self) -> tuple[Precision, ...]:
        """The components, for `Measured` or `Instrument`."""
        return tuple(filter(None, (getattr(self, level) for level in _LEVELS)))

    def new_run(self) -> "Components":
        """The same, for another run on this calibration: its run-to-run error is a new one."""
        return replace(self, run_to_run=_another(self.run_to_run))

    def new_calibration(self) -> "Components":
        """The same, for a run after calibrating again."""
        between = self.calibration_to_calibration
        return replace(self.new_run(), calibration_to_calibration=between and _another(between))


def _another(source: Precision) -> Precision:
    """A new, independent error with the same size and the same estimate of dof."""
    return Precision.__new__(Precision)._become(replace(source._source, id=new_id()), source._sizes)


def _is_row(thing: Any) -> bool:
    if isinstance(thing, list | tuple | dict):
        return not any(isinstance(i, list | tuple | dict) or np.ndim(i) for i in listed(thing, ""))
    return not hasattr(type(thing), "ngroups") and np.ndim(thing) < 2


def _matched(first: Any, second: Any) -> Any:
    """Reorder the second instrument's runs to match the first one's, if both have labels."""
    if _is_row(first) or _is_row(second):
        check_same_rows([first, second], "first and second")
        return second
    ones, others = listed(first, "first"), listed(second, "second")
    labels, keys = labels_of(first), labels_of(second)
    if len(ones) != len(others):
        return second
    if labels is not None and keys is not None and set(labels) == set(keys):
        others = [others[place] for place in places_of(labels, keys, "second")]
    return list(map(_matched, ones, others))


def _runs(readings: Any, units: Any, path: tuple[int, ...] = ()) -> Iterator[tuple[Any, Value]]:
    """Yield each run of readings with its indices: (run,) or (calibration, run)."""
    if _is_row(readings) or len(path) == 2:
        run = series(readings, "each run", units)
        if run.shape[0] or not path:
            yield path, run
    else:
        for number, inner in enumerate(listed(readings, "readings")):
            yield from _runs(inner, units, (*path, number))


def _numbered(labels: Any, count: int, argument: str) -> Array:
    labels = listed(labels, argument)
    if len(labels) != count:
        raise InputError(
            f"{argument} and the readings have unequal lengths: {len(labels)}, {count}"
        )
    numbers: dict[Any, int] = {}
    with suppress(TypeError, ValueError):
        if all(label is not None and label == label for label in labels):
            return np.array([numbers.setdefault(label, len(numbers)) for label in labels], int)
    raise InputError(
        f"{argument} must have a number or a name for every reading, with none missing"
    )


def _table(
    first: Any, second: Any, units: Any, runs: Any, calibrations: Any
) -> tuple[Value, Array]:
    """Flatten the readings, or their differences. Also return each one's calibration and run."""
    trees = [list(_runs(each, units)) for each in (first, second) if each is not None]
    layouts = [[(path, run.shape[0]) for path, run in tree] for tree in trees]
    if not layouts or layouts[0] != layouts[-1]:
        raise InputError("first and second have unequal lengths: they are read at the same times")
    depths = {len(path) for path, _ in layouts[0]}
    labelled = runs is not None or calibrations is not None
    if len(depths) != 1 or (runs is None if 0 in depths else labelled):
        raise InputError(
            "give the readings as [run][reading] or [calibration][run][reading], "
            "or as one row with a label for each in runs= (and calibrations=)"
        )
    values = in_common_unit([run for tree in trees for _, run in tree])
    rows = np.concatenate([run.nominal for run in values]).reshape(len(trees), -1)
    if labelled:
        given = (("calibrations", calibrations), ("runs", runs))
        numbers = [_numbered(each, rows.shape[1], key) for key, each in given if each is not None]
        places = np.transpose(numbers)
    else:
        places = np.repeat([path for path, _ in layouts[0]], [n for _, n in layouts[0]], axis=0)
    row = rows[0] if second is None else rows[0] - rows[1]
    present = ~np.isnan(row)
    return Value(row[present], values[0].unit, None), places[present]


def _analysis(readings: Array, places: Array) -> tuple[Array, Array, Array]:
    """The mean squares, their dof and their expected values (AEDC-TR-73-5, Table C-4)."""
    count, levels = len(readings), places.shape[1] + 1
    # From the finest grouping to the coarsest: each reading, runs, calibrations, everything.
    groups = [np.arange(count)]
    for depth in range(levels - 1, 0, -1):
        groups.append(np.unique(places[:, :depth], axis=0, return_inverse=True)[1].reshape(-1))
    groups.append(np.zeros(count, int))
    dofs = -np.diff([group.max(initial=-1) + 1 for group in groups])
    needs = ("a run with 2 readings", "2 runs on one calibration", "2 calibrations")
    for dof, need in zip(dofs, needs, strict=False):
        if dof < 1:
            raise InputError(f"too few readings: the analysis needs at least {need}")
    sizes = [np.bincount(group)[group] for group in groups]
    means = np.array([np.bincount(g, readings)[g] / n for g, n in zip(groups, sizes, strict=True)])
    squares = (np.diff(means, axis=0) ** 2).sum(1) / dofs
    # Σ over the groups of level i of (Σ n² over their subgroups of level j) / their own n.
    sums = [[np.minimum(inner / outer, 1).sum() for inner in sizes[:-1]] for outer in sizes]
    return squares, dofs, -np.diff(sums, axis=0) / dofs[:, None]


def _net(terms: Array) -> float:
    """The sum of the terms, or zero if it is only rounding error."""
    total = float(terms.sum())
    return total if abs(total) > 1e-12 * np.abs(terms).sum() else 0.0


def nested(
    first: Any,
    second: Any = None,
    units: Any = None,
    *,
    runs: Any = None,
    calibrations: Any = None,
    average: bool = False,
    category: str | None = None,
) -> Components:
    """Precision split into within-run, run-to-run and calibration-to-calibration components.

    Readings come as `[calibration][run][reading]` or `[run][reading]`, in lists of any lengths,
    or as one row with a label for each in `runs` and `calibrations`. Missing ones are left out.

    `first` alone is one instrument on a steady quantity. With `second`, two like instruments
    read a quantity that may vary, and their differences are analysed (AEDC-TR-73-5, Appendix C).
    The components are then scaled to one instrument or, with `average`, to the mean of the two.

    >>> from measval import Measured, stats
    >>> parts = stats.nested([[10.0, 10.2], [11.0, 11.2], [9.0, 9.2]])
    >>> mean = Measured([10.3] * 100, sources=parts.sources).mean()
    >>> round(mean.precision, 3), parts.negative
    (0.995, ())
    """
    if average and second is None:
        raise InputError("average is the mean of two instruments, so it needs second")
    check_same_rows([first, runs, calibrations], "the readings and their labels")
    if second is not None:
        second = _matched(first, second)
    value, places = _table(first, second, units, runs, calibrations)
    deviations = spread(value.nominal).deviations
    scale = np.abs(deviations).max(initial=0.0) or 1.0
    squares, dofs, expected = _analysis(deviations / scale, places)
    if second is not None:
        scale /= 2 if average else math.sqrt(2)

    def source(terms: Array, fallback: int, name: str, shared: bool) -> Precision:
        """A Precision from a sum of multiples of the mean squares, with Satterthwaite's dof."""
        variance = max(_net(terms), 0.0)
        dof = 1 / ((terms / variance) ** 2 / dofs).sum() if variance else fallback
        index = size_in(scale * math.sqrt(variance), value.unit)
        return precision_of(index, float(f"{dof:.14g}"), name, category, shared)

    terms = np.linalg.inv(expected) * squares
    variances = np.array([_net(row) for row in terms])
    found = [
        source(row, dof, level.replace("_", "-"), level != "within_run")
        for row, dof, level in zip(terms, dofs, _LEVELS, strict=False)
    ]
    total = source(terms[variances > 0].sum(0), dofs.sum(), "total precision", False)
    negative = tuple(level for level, v in zip(_LEVELS, variances, strict=False) if v < 0)
    return Components(found[0], found[1], found[2] if len(found) > 2 else None, total, negative)
