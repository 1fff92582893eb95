"""`correlated`: values with a known covariance matrix."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from measval._analysis.samples.spread import finite_readings, listed
from measval._compat.pint_internals import UNIT_TYPE
from measval._core.arrays import Array
from measval._core.autodiff.inputs import DIVISORS, Error, History, Input, Replaced, Source, new_id
from measval._core.choices import ErrorKind
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.sources.labels import labels_of, places_of
from measval._core.sources.sources import checked_dof, checked_text
from measval._core.units import rules
from measval._core.units.conversions import conversion, difference_unit
from measval._core.units.unit import NUMBER
from measval._core.value import Value, exact, of_input
from measval._errors import InputError, UnitError, UnsupportedError

# How far rounding may take a correlation matrix from being a possible one.
_ROUNDING = 1e-10


def one_each(given: Any, count: int, argument: str, labels: Any = None) -> list[Any]:
    """Return one entry for each of `count` values, from a list, a mapping or a single unit."""
    if given is None or (argument == "units" and isinstance(given, str | UNIT_TYPE)):
        return [given] * count
    each, keys = listed(given, argument), labels_of(given)
    if labels is not None and keys is not None:
        return [each[place] for place in places_of(labels, keys, argument)]
    if len(each) != count:
        raise InputError(f"{argument} has {len(each)} entries for {count} values: give one each")
    return each


def labels_and_names(things: Any, count: int, names: Any) -> tuple[Any, list[Any]]:
    """Return the values' labels (dict or pandas keys) and names. Each defaults to the other."""
    labels = labels_of(things)
    if names is None:
        return labels, [None] * count if labels is None else list(map(str, labels))
    names = one_each(names, count, "names", labels)
    return names if labels is None else labels, names


def with_covariance(
    values: Sequence[Value],
    factor: Array,
    dof: float,
    names: Any,
    origin: str,
    replaced: Replaced | None = None,
    kind: ErrorKind = "precision",
) -> tuple[Measured, ...]:
    """Add new errors to the values, whose covariance matrix is `factor @ factor.T`."""
    estimate = new_id()
    sources = [Source(new_id(), kind, True, estimate, dof, origin) for _ in factor.T]
    factor = factor * DIVISORS["normal"] if kind == "bias" else factor
    bound = []
    for value, row, name in zip(values, factor.tolist(), names, strict=True):
        errors = tuple(Error(*pair) for pair in zip(sources, row, strict=True) if pair[1])
        made = Input(value.nominal, value.unit, errors, checked_text(name, "a name"))
        made.history = History(replaces=replaced)
        fresh = of_input(made)
        bound.append(wrap(fresh if value.is_exact else value.with_errors(fresh.jacobian)))
    return tuple(bound)


def correlated(
    nominals: Any,
    covariance: Any,
    units: Any = None,
    *,
    dof: float = math.inf,
    names: Sequence[str] | None = None,
    kind: ErrorKind = "precision",
) -> tuple[Measured, ...]:
    """Values whose errors have this covariance matrix, which may be singular.

    `units` is one unit, or one for each value. Entry (i, j) is in the units of value i times
    those of value j. The matrix is one estimate, with `dof` degrees of freedom. With `kind="bias"`
    the errors are systematic; the matrix is still of standard uncertainties, so B is twice one.

    >>> from measval import correlated
    >>> a, b = correlated([10.0, 4.0], [[0.25, 0.15], [0.15, 0.09]], "m", dof=7)
    >>> round((a - b).precision, 6), (a - b).dof
    (0.2, 7.0)
    """
    if not isinstance(kind, str) or kind not in ("bias", "precision"):
        raise InputError(f'kind must be "bias" or "precision", not {kind!r}')
    given = listed(nominals, "nominals")
    labels, names = labels_and_names(nominals, len(given), names)
    if hasattr(type(covariance), "columns"):
        covariance = _in_order(covariance, labels)
        labels = labels or labels_of(covariance)
    each = one_each(units, len(given), "units", labels)
    values = [finite_readings(n, u, "nominals") for n, u in zip(given, each, strict=True)]
    if not values or not all(value.is_scalar for value in values):
        raise InputError("nominals must be one row of numbers, with at least one in it")
    dof = checked_dof(dof)
    if np.ndim(dof):
        raise InputError("dof must be one number, as a covariance matrix is one estimate")
    factor = _factor(_matrix(covariance, values))
    return with_covariance(values, factor, dof, names, "covariance", kind=kind)


def _in_order(table: Any, labels: Any) -> Any:
    """A DataFrame's rows and columns, in the order of the values where both have labels."""
    columns, rows = labels_of(table), labels_of(table.T)
    labels = labels or columns
    if columns is not None:
        across = places_of(labels, columns, "covariance")
        # Rows without labels are in the order of the columns.
        down = across if rows is None else places_of(labels, rows, "covariance")
    elif labels is not None and rows is not None:
        across = down = places_of(labels, rows, "covariance")
    else:
        return table
    return table.iloc[down, across] if table.shape[0] == table.shape[1] else table


def _matrix(covariance: Any, values: Sequence[Value]) -> Array:
    given, count = as_value(covariance, "covariance"), len(values)
    if not given.is_exact:
        raise UnsupportedError("covariance cannot itself be uncertain: pass its .nominal")
    if given.shape != (count, count):
        raise InputError(
            f"covariance has shape {given.shape}, and {count} values need ({count}, {count})"
        )
    if given.unit is not NUMBER:
        if any(value.unit is not values[0].unit for value in values):
            raise UnitError(
                "a covariance with units needs values in one unit: give it as plain numbers, "
                "with entry (i, j) in the units of value i times those of value j"
            )
        square, factor = rules.raised(difference_unit(values[0].unit), 2, "square")
        given = exact(given.nominal * (conversion(given.unit, square).factor / factor))
    if not np.isfinite(given.nominal).all():
        raise InputError("covariance must be finite, with no entry missing")
    return given.array


def _factor(covariance: Array) -> Array:
    """F such that F @ F.T is the covariance. It factors the correlations, so scales may differ."""
    impossible = "covariance is impossible (not positive semidefinite): "
    variances = np.diag(covariance)
    if (variances < 0).any():
        raise InputError(impossible + "a variance on its diagonal is negative")
    sizes = np.sqrt(variances)
    with np.errstate(all="ignore"):
        correlations = np.where(covariance == 0, 0.0, covariance / sizes / sizes[:, None])
    if np.abs(correlations).max() > 1 + _ROUNDING:
        raise InputError(impossible + "it implies a correlation beyond ±1")
    if np.abs(correlations - correlations.T).max() > _ROUNDING:
        raise InputError("covariance must be symmetric: entry (i, j) must equal entry (j, i)")
    weights, vectors = np.linalg.eigh(correlations)
    if weights[0] < -_ROUNDING * len(weights):
        raise InputError(
            impossible + "its correlations contradict each other. If they were rounded, "
            "give more digits"
        )
    real = weights > 4 * np.finfo(float).eps * weights[-1]
    return np.asarray(sizes[:, None] * vectors[:, real] * np.sqrt(weights[real]))
