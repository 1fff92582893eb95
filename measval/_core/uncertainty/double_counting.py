"""Warn when a value's inputs are related in a way that its derivatives cannot show.

A fit, a mean of samples and `condense` each move the scatter of some readings into new errors. A
value that depends on both the readings and the new errors counts that scatter twice.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from measval._core.arrays import Array, Numeric, Shape
from measval._core.autodiff.basis import Space
from measval._core.autodiff.flat_jacobian import Rows
from measval._core.autodiff.inputs import Input, Replaced, within_spans
from measval._core.autodiff.jacobian import Term
from measval._core.uncertainty.row_norms import norm
from measval._warnings import StatisticsWarning, warn

_OF_BIAS = {"offset", "centre", "below", "above", "bias", "bias_limits", "systematic"}
# A side that is this much smaller than the other is the rounding error of a zero derivative.
_NEGLIGIBLE = 1e-7


class Caveat(NamedTuple):
    message: str
    spares_bias: bool


class WithCaveats:
    """Uncertainty components that warn when an affected one is read."""

    def __init__(self, components: Any, caveats: list[Caveat]) -> None:
        self._components, self._caveats = components, caveats

    def __getattr__(self, name: str) -> Any:
        for message, spares_bias in self._caveats:
            if not (spares_bias and name in _OF_BIAS):
                warn(message, StatisticsWarning)
        return getattr(self._components, name)


def checked(
    components: Any,
    spaces: set[Space],
    singles: Sequence[Input],
    terms: Callable[[], Sequence[Term]],
    shape: Shape,
) -> Any:
    """Return the components, wrapped so that they warn if an error is counted twice.

    `terms` gives the Jacobian's terms. It is slow, so it is called only if the inputs are related.
    """
    marked = {each.id: each for space in spaces for each in space.with_history}
    marked |= {each.id: each for each in singles if each.has_history}
    if not marked:
        return components
    present = {each.id for each in singles}.union(*(space.key for space in spaces))
    overlaps = (not present.isdisjoint(record.spans) for _, record in _holders(marked.values()))
    suspect = any(each.history.by_magnitude for each in marked.values()) or any(overlaps)
    if not (suspect or any(_overlapping(marked.values()))) or not (found := terms()):
        return components
    space = Space.union(term.basis.space for term in found)
    with np.errstate(all="ignore"):
        rows = Rows.of(found, shape, space)
        caveats = [each for each in (_scatter(rows, space), _gains(rows, space)) if each]
    return WithCaveats(components, caveats) if caveats else components


def _holders(inputs: Iterable[Input]) -> list[tuple[Input, Replaced]]:
    return [(each, each.history.replaces) for each in inputs if each.history.replaces]


def _overlapping(inputs: Iterable[Input]) -> Iterator[tuple[Input, Input]]:
    """The pairs of inputs that were made separately and hold the same reading's scatter."""
    sharing: dict[int, dict[int, list[tuple[Input, Array]]]] = {}
    holders = _holders(inputs)
    for holder, record in holders if len({record.id for _, record in holders}) > 1 else ():
        for origin, spans in record.spans.items():
            sharing.setdefault(origin, {}).setdefault(record.id, []).append((holder, spans))
    for by_record in sharing.values():
        groups = list(by_record.values())
        if _overlap([group[0][1] for group in groups]):
            for first, second in combinations(groups, 2):
                if _overlap([first[0][1], second[0][1]]):
                    yield from ((one, other) for one, _ in first for other, _ in second)


def _overlap(spans: list[Array]) -> bool:
    edges = np.concatenate(spans)
    return bool((np.sort(edges[::2])[1:] < np.sort(edges[1::2])[:-1]).any())


def _scatter(rows: Rows, space: Space) -> Caveat | None:
    def through(masks: Iterable[tuple[Input, Numeric]]) -> Array:
        """The contribution of these readings' scatter to each element."""
        sizes = np.zeros(space.size)
        for reading, mask in masks:
            own = sizes[space.start_of[reading.id] :][: reading.size]
            for error in reading.errors:
                if error.source.kind == "precision" or not error.source.shared:
                    np.hypot(own, error.at(slice(None))[0] * mask, out=own)
        return norm(rows, sizes)

    def meet(holder: Input, others: Array) -> bool:
        own = through([(holder, 1.0)])
        return bool((np.minimum(own, others) > _NEGLIGIBLE * np.maximum(own, others)).any())

    by_id = {each.id: each for each in space.inputs}
    for holder, record in _holders(space.with_history):
        present = [(by_id[key], spans) for key, spans in record.spans.items() if key in by_id]
        met = [(reading, within_spans(spans, reading.size)) for reading, spans in present]
        if met and meet(holder, through(met)):
            return _twice("both on readings and on a fit, from_samples or condense of them", holder)
    for one, other in dict.fromkeys(_overlapping(space.with_history)):
        if meet(one, through([(other, 1.0)])):
            return _twice("on two fits, sample means or condensed values of the same readings", one)
    return None


def _twice(what: str, holder: Input) -> Caveat:
    return Caveat(
        f"this value depends {what}{f' ({holder.name})' if holder.name else ''}, so one scatter "
        "counts as two independent errors and its precision is off: use the fit's .residuals or "
        "the readings' own .mean(), or take one fit or mean of the whole result",
        all(error.source.kind == "precision" or error.source.shared for error in holder.errors),
    )


def _gains(rows: Rows, space: Space) -> Caveat | None:
    """Return a warning if a percentage bias from saved format 1 acts on readings of both signs."""
    for number in {source for each in space.with_history for source in each.history.by_magnitude}:
        sizes, signs = np.zeros(space.size), np.zeros(space.size)
        for reading, start in zip(space.inputs, space.starts, strict=True):
            for error in reading.errors:
                if error.source.id == number:
                    sizes[start : start + reading.size] = error.at(slice(None))[0]
                    nominal = np.nan_to_num(reading.nominal)
                    signs[start : start + reading.size] = np.sign(nominal).flat
        as_saved, as_gain = np.abs(rows @ sizes), np.abs(rows @ (sizes * signs))
        if (np.abs(as_saved - as_gain) > 1e-9 * norm(rows, np.abs(sizes))).any():
            return Caveat(
                "this value mixes readings above and below zero from a source saved by measval "
                "0.1, whose percentage has no sign: it cancels in their difference, where a gain "
                "would add. Define the source anew, or keep to readings of one sign",
                spares_bias=False,
            )
    return None
