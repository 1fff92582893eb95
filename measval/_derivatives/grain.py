"""Seeing past the grain that rounding, a table or a solver's tolerance leaves in a function.

Such a function is a row of teeth with jumps between them. On one tooth it is smooth, and its slope
there is zero or some other wrong figure. So a slope found close by is tried against a point further
off. If it fails there, and f is found to jump, the slope is that of a curve through many teeth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from measval._derivatives.arrays import Array

Evaluate = Callable[[Array], Array]

_EPSILON = float(np.finfo(float).eps)
_AGREEMENT = 0.02
_USABLE = 0.07
_GOOD = 0.005
_SMALL_JUMP = 0.03
# A change of less than this share of a result may be only the rounding of floats inside f.
_FAINT = 1e-11
# How far to look, as shares of a reading: for any function, and for one that may have teeth.
_USUAL, _WIDE = 0.17, 0.47
# How far to look from a reading so near zero that its size says nothing of f's scale.
_LEAST_REACH = 0.0517
# Uneven, so that they cannot fall in step with the teeth.
_PLACES = np.array([-1000, -913, -709, -523, -419, -211, 173, 367, 557, 641, 887, 1000, 0]) / 1000


class Tangent(NamedTuple):
    """What each result does within `step` of its reading."""

    slope: Array
    bend: Array
    error: Array
    rounding: Array
    step: Array


class Departure(NamedTuple):
    """By how much each result misses its tangent at an offset; both are zero where it does not."""

    offset: Array
    miss: Array

    def only(self, where: Array) -> "Departure":
        return Departure(*np.where(where, self, 0.0))

    def or_lesser(self, where: Array, offset: Array, miss: Array) -> "Departure":
        """The smaller miss is the less likely to have crossed into another regime."""
        new = where & np.isfinite(miss) & (miss != 0)
        new &= (self.miss == 0) | (np.abs(miss) < np.abs(self.miss))
        return Departure(*np.where(new, (offset, miss), self))


class Trend(NamedTuple):
    slope: Array
    error: Array  # three standard deviations; infinite where there is no trend

    @property
    def usable(self) -> Array:
        return np.asarray(np.isfinite(self.error) & (self.error <= _USABLE * np.abs(self.slope)))


class Surroundings:
    """Each result `y[j]` well away from its reading `x[owner[j]]`.

    `evaluate(changes)` gives the results at `x + changes`, not finite outside the domain.
    """

    def __init__(self, evaluate: Evaluate, x: Array, u: Array, y: Array, owner: Array) -> None:
        self._evaluate, self._y, self._owner = evaluate, y, owner
        present = np.isfinite(x)
        self._u = np.where(np.isfinite(u), u, 0.0)
        size = np.maximum(np.abs(x), np.minimum(64 * self._u, 1.0))
        self.size = np.where(present & (x != 0), size, 1.0)
        # Towards the other readings first, where f is known to work.
        middle = x[present].min() / 2 + x[present].max() / 2 if present.any() else 0.0
        self._inwards = np.where(x == middle, np.where(x < 0, -1.0, 1.0), np.sign(middle - x))

    def is_faint(self, change: Array) -> Array:
        return np.asarray(np.abs(change) <= _FAINT * np.abs(self._y))

    def level_sides(self, wanted: Array, moving: Array) -> tuple[Array, Array]:
        """Whether a result is still the same far off on one side, and on all that f allows.

        Beside `moving` ones it is likely just to be unrelated, and is not followed so far.
        """
        if not wanted.any():
            return wanted, wanted
        alone = self._most(np.ones(len(moving)), moving) == 0
        reach = np.where(alone, np.maximum(_WIDE * self.size, _LEAST_REACH), _USUAL * self.size)
        changes = np.array([self._change(sign * reach, wanted) for sign in (1, -1)])
        same = self.is_faint(changes)
        one = wanted & same.any(axis=0)
        return one, one & (same | ~np.isfinite(changes)).all(axis=0)

    def past_teeth(
        self, tangent: Tangent, sloping: Array, level: Array, plateau: Array, wary: Array
    ) -> tuple[Array, Array]:
        """The slopes, with the trend for those that hold on only one tooth; and where in doubt."""
        departure, one_sided, gradual = self.departure(tangent, sloping, wary)
        if level.any():
            departure = Departure(*np.where(level, self._first_change(level), departure))
        if not departure.miss.any():
            return tangent.slope, np.zeros(len(level), bool)
        jump = self._one_of_many_jumps(tangent, departure.only(~one_sided))
        few, place = self._one_of_few_jumps(tangent, departure.only((jump == 0) & ~level))
        jump += self._one_of_many_jumps(tangent, departure.only(one_sided & gradual & (few == 0)))
        jump += np.where(self._is_lone(few, place), 0.0, few)
        # A result that is held at a limit stays level, however it is rounded beyond that.
        toothed = (jump > 0) & ~(plateau & (np.abs(departure.miss) > 20 * jump))
        steepest = np.abs(tangent.slope) + np.abs(departure.miss / departure.offset)
        trend = self.trend(jump, np.minimum(8 * jump / steepest, np.abs(departure.offset)), toothed)
        apart = np.abs(trend.slope - tangent.slope)
        wrong = toothed & ~(trend.usable & (apart <= 0.04 * np.abs(trend.slope)))
        # Too few teeth for a trend: they may be steps that f means to take, as floor does.
        refuted, unsure = apart > trend.error, wrong & ~trend.usable
        steps = unsure & level & ~self._is_rounded(unsure & level)
        wrong &= ~steps | self._moves_within_limits(steps)
        wrong &= ~(unsure & one_sided & ~refuted & (jump > _SMALL_JUMP * np.abs(self._y)))
        rough = np.where(level, ~steps & np.isfinite(trend.error), refuted & ~one_sided)
        taken = wrong & (trend.usable | rough)
        return np.where(taken, trend.slope, tangent.slope), wrong & unsure

    def departure(
        self, tangent: Tangent, wanted: Array, wary: Array
    ) -> tuple[Departure, Array, Array]:
        """Where the tangent fails, whether it does on one side only, and whether bit by bit.

        One side that holds is enough, unless the result is `wary`.
        """
        found = Departure(*np.zeros((2, len(wanted))))
        one_sided, gradual = np.zeros((2, len(wanted)), bool)
        usual = _USUAL * self.size[self._owner]
        straight = 0.15 * np.abs(tangent.slope / tangent.bend)
        reach = np.fmin(straight, np.maximum(usual, 4 * tangent.step))
        wanted = wanted & (reach > tangent.step)
        # One of few distances, so that the attributes of an object can share their calls.
        reach = _USUAL * self.size * np.exp2(np.round(np.log2(self._most(reach / usual, wanted))))
        for shrink in (1, 8, 64):
            excess = np.zeros(len(wanted))
            for sign in (1, -1):
                if not wanted.any():
                    break
                offsets = sign * self._inwards * reach / shrink
                offset, miss = offsets[self._owner], self._miss(tangent, offsets, wanted)
                rise = tangent.slope * offset
                holds = np.abs(miss) <= self._allowance(tangent, np.abs(offset))
                failed = wanted & ~holds & np.isfinite(miss)
                first, curved = failed & (found.miss == 0), np.zeros(len(wanted), bool)
                if first.any():
                    # Half way, a curve misses by an eighth as much, and many teeth by about half.
                    half = self._miss(tangent, offsets / 2, first) / miss
                    curved = first & (half > 0.06) & (half < 0.2)
                    gradual |= first & (half >= 0.2)
                # A table of straight lines bends only at its knots, which the two sides share.
                excess += miss / rise
                holds |= (sign < 0) & (curved | (np.abs(excess) <= 2 * _AGREEMENT))
                one_sided |= wanted & (holds | curved)
                found = found.or_lesser(wanted & ~holds & ~curved, offset, miss)
                wanted = wanted & (~holds | wary)
            wanted = wanted & (found.miss == 0) & ~one_sided  # both sides were outside the domain
        rise = np.abs(tangent.slope * found.offset)
        regime = np.abs(found.miss) > np.maximum(rise, _SMALL_JUMP * np.abs(self._y))
        regime |= tangent.slope == 0
        return found.only(~(one_sided & regime)), one_sided, gradual

    def trend(self, jump: Array, first: Array, wanted: Array) -> Trend:
        """From ever wider spans, starting at ±`first`, until the curvature of f spoils them."""
        best = Trend(np.full(len(wanted), np.nan), np.full(len(wanted), np.inf))
        widest = np.maximum(_WIDE * self.size, np.minimum(8 * self._most(first, wanted), _WIDE))
        span = 1 / self._most(1 / first, wanted)
        while wanted.any():
            span = np.minimum(span, widest)
            slope, gain, scatter = self._fitted(span, wanted, np.vander(_PLACES, 4)[None, :, ::-1])
            # The points may all be on one tooth, but the scatter of rounding is known from a jump.
            new = Trend(slope, 3 * gain * np.maximum(scatter, jump / np.sqrt(12)))
            fits = ~(np.abs(new.slope - best.slope) > best.error + new.error)
            better = wanted & fits & (new.error < best.error)
            best = Trend(*np.where(better, new, best))
            wanted = wanted & (better | ~best.usable & fits) & (span < widest)[self._owner]
            wanted &= ~(best.usable & (best.error <= _GOOD * np.abs(best.slope)))
            span = 3.7 * span
        return best

    def _allowance(self, tangent: Tangent, distance: Array) -> Array:
        """What a smooth function may miss by, going by its bend or by its error close by."""
        rise, turn = np.abs(tangent.slope) * distance, np.abs(tangent.bend) * distance * distance
        share = np.fmin(turn / rise, 1)
        by_bend = _AGREEMENT * rise + share * turn
        third = 1.5 * (tangent.error + 8 * tangent.rounding) * (distance / tangent.step) ** 2
        by_error = _AGREEMENT / 8 * rise + third * distance + 2 * share**2 * turn
        rounding = 8 * (distance * tangent.rounding + _EPSILON * np.abs(self._y))
        return np.asarray(np.fmin(by_bend, by_error) + rounding)

    def _first_change(self, wanted: Array) -> Departure:
        """Where results that are level close by are found to move."""
        found = Departure(*np.zeros((2, len(wanted))))
        far = _WIDE * self.size
        for reach in (far / 8, far, np.maximum(far, _LEAST_REACH)):
            pending = wanted & (found.miss == 0)
            for sign in (1, -1) if pending.any() else ():
                change = self._change(sign * reach, pending)
                moved = pending & ~self.is_faint(change)
                found = found.or_lesser(moved, sign * reach[self._owner], change)
        return found

    def _one_of_many_jumps(self, tangent: Tangent, departure: Departure) -> Array:
        """The height of a jump on the way to each departure; zero where f is continuous.

        The half of the way with more of the miss is kept, until it is far shorter than a tooth.
        """
        wanted, lead, end, miss = self._leading(departure)
        shortest = np.maximum(tangent.step[lead] / 32, 1e-10 * self.size)
        counts = np.where(miss != 0, np.maximum(np.log2(np.abs(end) / shortest), 5), 0).astype(int)
        start, at_start, at_end, earlier = np.zeros(len(lead)), np.zeros(len(lead)), miss, miss
        for left in range(counts.max(), 0, -1):
            going, middle = counts >= left, (start + end) / 2
            earlier = at_end - at_start if left == 4 else earlier
            there = self._miss(tangent, middle, wanted & going[self._owner])[lead]
            upper = going & (np.abs(at_end - there) > np.abs(there - at_start))
            start, at_start = np.where(upper, (middle, there), (start, at_start))
            end, at_end = np.where(going & ~upper, (middle, there), (end, at_end))
        height = np.abs(at_end - at_start)
        return self._shared(departure, lead, np.where(height > 0.4 * np.abs(earlier), height, 0))

    def _one_of_few_jumps(self, tangent: Tangent, departure: Departure) -> tuple[Array, Array]:
        """The height and offset of a jump that the drift of a wide tooth may all but cancel.

        The quarter of the way that is least like the others is kept, six times over.
        """
        wanted, lead, length, miss = self._leading(departure)
        start, height, ends = np.zeros(len(lead)), np.zeros(len(lead)), (0 * miss, miss)
        each = np.arange(len(lead))
        for _ in range(6):
            if not wanted.any():
                break
            length = length / 4
            inner = [self._miss(tangent, start + k * length, wanted)[lead] for k in (1, 2, 3)]
            misses = np.array([ends[0], *inner, ends[1]])
            parts = np.diff(misses, axis=0)
            unlike = np.abs(parts - np.median(parts, axis=0))
            kept, most = unlike.argmax(axis=0), unlike.max(axis=0)
            wanted = wanted & (most > 0.6 * height)[self._owner]
            start, height = start + kept * length, most
            ends = misses[kept, each], misses[kept + 1, each]
        return self._shared(departure.only(wanted), lead, height), start + length / 2

    def _is_lone(self, jump: Array, place: Array) -> Array:
        """Whether f is smooth over a wide span but for this jump, as between two correlations."""
        wanted = jump > 0
        if not wanted.any():
            return wanted
        span = _WIDE * self.size
        beyond = (place / span)[self._owner[wanted], None] < _PLACES
        shared = np.broadcast_to(np.vander(_PLACES, 6), (*beyond.shape, 6))
        terms = np.concatenate([shared, beyond[..., None] * np.vander(_PLACES, 2)], axis=2)
        return np.asarray(wanted & ~(self._fitted(span, wanted, terms, 1)[2] > jump / 30))

    def _is_rounded(self, wanted: Array) -> Array:
        """Whether level steps are many, or of one small height, unlike a catalogue's sizes."""
        if not wanted.any():
            return wanted
        changes = self._spanned(_WIDE * self.size, wanted)
        y = np.abs(self._y[wanted, None])
        heights = np.diff(np.sort(changes, axis=1), axis=1)
        heights = np.where(heights > _FAINT * y, heights, np.nan)
        count = np.isfinite(heights).sum(axis=1, keepdims=True)
        least = np.fmin.reduce(heights, axis=1, keepdims=True)
        multiples, places = heights / least, -np.log10(least)
        even = ~(np.abs(multiples - np.round(multiples)) > 1e-3).any(axis=1, keepdims=True)
        small = least <= np.where(count > 1, 0.1, 1e-3) * y
        decimal = (places > 0.5) & (np.abs(places - np.round(places)) < 1e-6)
        # Many heights may also be those of a slope that sets in past one level stretch.
        beside = [
            self._change(1.00002 * _WIDE * _PLACES[k] * self.size, wanted)[wanted] for k in (2, -4)
        ]
        treads = (np.abs(np.transpose(beside) - changes[:, [2, -4]]) <= _FAINT * y).any(axis=1)
        found = np.zeros(len(wanted), bool)
        found[wanted] = treads & (count[:, 0] >= 8) | (even & (small | decimal))[:, 0]
        return found

    def _moves_within_limits(self, wanted: Array) -> Array:
        if not wanted.any():
            return wanted
        changes = np.array([self._change(k * self._u, wanted) for k in (2, -2)])
        return np.asarray(wanted & (np.isfinite(changes) & ~self.is_faint(changes)).any(axis=0))

    def _fitted(self, span: Array, wanted: Array, terms: Array, least_spare: int = 3) -> Array:
        """Least squares through the points inside the domain.

        Gives the slope from the second term, its error for a scatter of one, and the scatter.
        """
        changes = self._spanned(span, wanted)[..., None]
        inside = np.isfinite(changes)
        changes, terms = np.where(inside, changes, 0.0), terms * inside
        weights = np.linalg.pinv(terms)
        coefficients = weights @ changes
        spare = inside.sum(axis=(1, 2)) - terms.shape[2]
        scatter = np.hypot.reduce(changes - terms @ coefficients, axis=1)[:, 0] / np.sqrt(spare)
        width, gain = span[self._owner[wanted]], np.linalg.norm(weights[:, 1], axis=1)
        found = np.full((3, len(wanted)), np.nan)
        found[:, wanted] = coefficients[:, 1, 0] / width, gain / width, scatter
        found[:, np.flatnonzero(wanted)[spare < least_spare]] = np.nan
        return found

    def _spanned(self, span: Array, wanted: Array) -> Array:
        """A row for each wanted result, of its changes at `_PLACES`."""
        columns = [self._change(place * span, wanted)[wanted] for place in _PLACES[:-1]]
        return np.array([*columns, np.zeros(wanted.sum())]).T

    def _leading(self, departure: Departure) -> tuple[Array, Array, Array, Array]:
        """A search follows one result of each reading: its number, offset and miss."""
        wanted = departure.miss != 0
        lead = np.zeros(len(self.size), np.intp)
        lead[self._owner[wanted]] = np.flatnonzero(wanted)
        searched = wanted[lead] & (self._owner[lead] == np.arange(len(lead)))
        return wanted, lead, departure.offset[lead], np.where(searched, departure.miss[lead], 0.0)

    def _shared(self, departure: Departure, lead: Array, height: Array) -> Array:
        """The other results of a reading are taken to jump in proportion to their misses."""
        jump = np.abs(departure.miss) * (height / np.abs(departure.miss[lead]))[self._owner]
        return np.where(np.isfinite(jump) & ~self.is_faint(jump), jump, 0.0)

    def _most(self, figures: Array, wanted: Array) -> Array:
        """For each reading, the largest figure of its wanted results, or zero."""
        most = np.zeros(len(self.size))
        np.fmax.at(most, self._owner[wanted], figures[wanted])
        return most

    def _miss(self, tangent: Tangent, offsets: Array, wanted: Array) -> Array:
        offset = offsets[self._owner]
        expected = (tangent.slope + tangent.bend * offset) * offset
        return np.asarray(self._change(offsets, wanted) - expected)

    def _change(self, offsets: Array, wanted: Array) -> Array:
        moved = np.zeros(len(offsets), bool)
        moved[self._owner[wanted]] = True
        return np.asarray(self._evaluate(np.where(moved, offsets, 0.0)) - self._y)
