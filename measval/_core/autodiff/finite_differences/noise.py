"""Estimate the derivative of a function whose output is rounded or noisy.

Rounding, a table or a solver's tolerance quantises a function into short smooth segments with jumps
between them. The derivative within one segment is wrong. So a local derivative is tested at a
distant point. If it fails there and f has jumps, it is replaced by the slope of a curve that is
fitted through many segments: the trend.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array

Evaluate = Callable[[Array], Array]

# A change of less than this share of a result may be only the rounding of floats inside f.
FAINT = 1e-11
# The furthest that f is followed, as a share of the reading.
WIDE = 0.47
# The spacing is uneven, so that it cannot coincide with a function's quantisation.
PLACES = np.array([-1000, -913, -709, -523, -419, -211, 173, 367, 557, 641, 887, 1000, 0]) / 1000
_EPSILON = float(np.finfo(float).eps)
# Relative to a derivative: how far a chord may differ, and the errors of a usable and a good trend.
_AGREEMENT, _USABLE, _GOOD = 0.02, 0.07, 0.005
# A jump of more than this share of a result is a change of regime, and not noise.
_SMALL_JUMP = 0.03
# The distance at which a tangent is tested, as a share of the reading.
_USUAL = 0.17
# The distance for a reading so near zero that it does not show the scale of f.
_LEAST_DISTANCE = 0.0517


class Tangent(NamedTuple):
    """Each result's derivative and curvature near its reading, as measured within `step`."""

    derivative: Array
    bend: Array
    error: Array
    rounding: Array
    step: Array


class Departure(NamedTuple):
    """How far each result is from its tangent (`miss`) when its reading moves by `offset`."""

    offset: Array
    miss: Array

    def only(self, where: Array) -> "Departure":
        return Departure(*np.where(where, self, 0.0))

    def or_lesser(self, where: Array, offset: Array, miss: Array) -> "Departure":
        """Take the new offset and miss where that miss is smaller, or none is known yet."""
        new = where & np.isfinite(miss) & (miss != 0)
        new &= (self.miss == 0) | (np.abs(miss) < np.abs(self.miss))
        return Departure(*np.where(new, (offset, miss), self))


class SamplePoints:
    """Samples each result `y[j]` far from its reading `x[owner[j]]`.

    `evaluate(changes)` gives the results at `x + changes`, which are not finite outside the domain.
    """

    def __init__(self, evaluate: Evaluate, x: Array, u: Array, y: Array, owner: Array) -> None:
        self._evaluate, self.y, self.owner = evaluate, y, owner
        present = np.isfinite(x)
        self.u = np.where(np.isfinite(u), u, 0.0)
        size = np.maximum(np.abs(x), np.minimum(64 * self.u, 1.0))
        self.size = np.where(present & (x != 0), size, 1.0)
        # The first step is towards the other readings, where f is known to work.
        middle = x[present].min() / 2 + x[present].max() / 2 if present.any() else 0.0
        self.inwards = np.where(x == middle, np.where(x < 0, -1.0, 1.0), np.sign(middle - x))

    def is_faint(self, change: Array) -> Array:
        return np.asarray(np.abs(change) <= FAINT * np.abs(self.y))

    def change(self, offsets: Array, wanted: Array) -> Array:
        moved = np.zeros(len(offsets), bool)
        moved[self.owner[wanted]] = True
        return np.asarray(self._evaluate(np.where(moved, offsets, 0.0)) - self.y)

    def miss(self, tangent: Tangent, offsets: Array, wanted: Array) -> Array:
        offset = offsets[self.owner]
        expected = (tangent.derivative + tangent.bend * offset) * offset
        return np.asarray(self.change(offsets, wanted) - expected)

    def most(self, values: Array, wanted: Array) -> Array:
        """For each reading, the largest of these values among its wanted results, or zero."""
        most = np.zeros(len(self.size))
        np.fmax.at(most, self.owner[wanted], values[wanted])
        return most

    def spanned(self, span: Array, wanted: Array) -> Array:
        """Return each wanted result's changes when its reading moves by `PLACES` times `span`."""
        columns = [self.change(place * span, wanted)[wanted] for place in PLACES[:-1]]
        return np.array([*columns, np.zeros(wanted.sum())]).T

    def fitted(self, span: Array, wanted: Array, terms: Array, least_spare: int = 3) -> Array:
        """Fit by least squares through the points that are inside the domain.

        Returns the derivative (the second term), its error for a scatter of one, and the scatter.
        """
        changes = self.spanned(span, wanted)[..., None]
        inside = np.isfinite(changes)
        changes, terms = np.where(inside, changes, 0.0), terms * inside
        weights = np.linalg.pinv(terms)
        coefficients = weights @ changes
        spare = inside.sum(axis=(1, 2)) - terms.shape[2]
        scatter = np.hypot.reduce(changes - terms @ coefficients, axis=1)[:, 0] / np.sqrt(spare)
        width, gain = span[self.owner[wanted]], np.linalg.norm(weights[:, 1], axis=1)
        found = np.full((3, len(wanted)), np.nan)
        found[:, wanted] = coefficients[:, 1, 0] / width, gain / width, scatter
        found[:, np.flatnonzero(wanted)[spare < least_spare]] = np.nan
        return found


class Trend(NamedTuple):
    derivative: Array
    error: Array  # three standard deviations; infinite where there is no trend

    @property
    def usable(self) -> Array:
        is_small = self.error <= _USABLE * np.abs(self.derivative)
        return np.asarray(np.isfinite(self.error) & is_small)


def level_sides(around: SamplePoints, wanted: Array, moving: Array) -> tuple[Array, Array]:
    """Whether each result is unchanged far away on one side, and on all sides of its domain.

    A result beside `moving` ones is probably independent of the reading, and is tested less far
    away.
    """
    if not wanted.any():
        return wanted, wanted
    alone = around.most(np.ones(len(moving)), moving) == 0
    far = np.maximum(WIDE * around.size, _LEAST_DISTANCE)
    distance = np.where(alone, far, _USUAL * around.size)
    changes = np.array([around.change(sign * distance, wanted) for sign in (1, -1)])
    same = around.is_faint(changes)
    one = wanted & same.any(axis=0)
    return one, one & (same | ~np.isfinite(changes)).all(axis=0)


def past_quantisation(
    around: SamplePoints,
    tangent: Tangent,
    sloping: Array,
    level: Array,
    plateau: Array,
    wary: Array,
) -> tuple[Array, Array]:
    """Replace each local derivative by the fitted trend where the output moves in steps.

    Return the derivatives, and a mask of the unsure ones. The other arguments are masks of results:
    `sloping` ones change near the reading, `level` ones do not, and a `plateau` is level far away
    too.
    """
    departure, one_sided, gradual = find_departure(around, tangent, sloping, wary)
    if level.any():
        departure = Departure(*np.where(level, _first_change(around, level), departure))
    if not departure.miss.any():
        return tangent.derivative, np.zeros(len(level), bool)
    jump = one_of_many_jumps(around, tangent, departure.only(~one_sided))
    few, place = one_of_few_jumps(around, tangent, departure.only((jump == 0) & ~level))
    jump += one_of_many_jumps(around, tangent, departure.only(one_sided & gradual & (few == 0)))
    jump += np.where(is_lone(around, few, place), 0.0, few)
    # A result that is held at a limit stays level, however it is rounded beyond that.
    quantised = (jump > 0) & ~(plateau & (np.abs(departure.miss) > 20 * jump))
    steepest = np.abs(tangent.derivative) + np.abs(departure.miss / departure.offset)
    start = np.minimum(8 * jump / steepest, np.abs(departure.offset))
    trend = find_trend(around, jump, start, quantised)
    apart = np.abs(trend.derivative - tangent.derivative)
    size = np.abs(trend.derivative)
    wrong = quantised & ~((apart <= 0.04 * size) & (apart + trend.error <= 0.12 * size))
    # With too few segments for a trend, the jumps may be intended, as those of floor are.
    refuted, unsure = apart > trend.error, wrong & ~trend.usable
    steps = unsure & level & ~is_rounded(around, unsure & level)
    wrong &= ~steps | _moves_within_limits(around, steps)
    # It is not noise either if f changes regime on one side, or wraps around as an angle does.
    wrong &= ~(unsure & ~level & (jump > np.where(one_sided, _SMALL_JUMP, 1) * np.abs(around.y)))
    # With a warning, a rough trend is better than a derivative that is known to be wrong.
    if_sloping = refuted & ~one_sided & (size > trend.error)
    rough = np.where(level, ~steps & np.isfinite(trend.error), if_sloping)
    taken = wrong & (trend.usable | rough)
    return np.where(taken, trend.derivative, tangent.derivative), wrong & unsure


def find_departure(
    around: SamplePoints, tangent: Tangent, wanted: Array, wary: Array
) -> tuple[Departure, Array, Array]:
    """Test each tangent at a distant point. Return the misses, and two masks.

    The masks say which results follow their tangent on one side, and which leave it gradually. One
    side is enough for a result to pass, unless it is `wary`.
    """
    found = Departure(*np.zeros((2, len(wanted))))
    one_sided, gradual = np.zeros((2, len(wanted)), bool)
    usual = _USUAL * around.size[around.owner]
    straight = 0.15 * np.abs(tangent.derivative / tangent.bend)
    distance = np.fmin(straight, np.maximum(usual, 4 * tangent.step))
    wanted = wanted & (distance > tangent.step)
    # Rounding to a power of two lets the attributes of an object share their calls.
    power_of_two = np.exp2(np.round(np.log2(around.most(distance / usual, wanted))))
    distance = _USUAL * around.size * power_of_two
    for shrink in (1, 8, 64):
        excess = np.zeros(len(wanted))
        for sign in (1, -1):
            if not wanted.any():
                break
            offsets = sign * around.inwards * distance / shrink
            offset, miss = offsets[around.owner], around.miss(tangent, offsets, wanted)
            rise = tangent.derivative * offset
            holds = np.abs(miss) <= _allowance(around, tangent, np.abs(offset))
            failed = wanted & ~holds & np.isfinite(miss)
            first, curved = failed & (found.miss == 0), np.zeros(len(wanted), bool)
            if first.any():
                # At half the distance, a smooth curve misses by an eighth as much, and a staircase
                # by half.
                half = around.miss(tangent, offsets / 2, first) / miss
                curved = first & (half > 0.06) & (half < 0.2)
                gradual |= first & (half >= 0.2)
            # A table of straight lines bends only at its knots, which the two sides share.
            excess += miss / rise
            holds |= (sign < 0) & (curved | (np.abs(excess) <= 2 * _AGREEMENT))
            one_sided |= wanted & (holds | curved)
            found = found.or_lesser(wanted & ~holds & ~curved, offset, miss)
            wanted = wanted & (~holds | wary)
        wanted = wanted & (found.miss == 0) & ~one_sided  # both sides were outside the domain
    rise = np.abs(tangent.derivative * found.offset)
    regime = np.abs(found.miss) > np.maximum(rise, _SMALL_JUMP * np.abs(around.y))
    regime |= tangent.derivative == 0
    return found.only(~(one_sided & regime)), one_sided, gradual


def find_trend(around: SamplePoints, jump: Array, first: Array, wanted: Array) -> Trend:
    """Estimate the derivatives by fitting curves over ±`first`, and then over wider spans."""
    best = Trend(np.full(len(wanted), np.nan), np.full(len(wanted), np.inf))
    widest = np.maximum(WIDE * around.size, np.minimum(8 * around.most(first, wanted), WIDE))
    span = 1 / around.most(1 / first, wanted)
    while wanted.any():
        span = np.minimum(span, widest)
        derivative, gain, scatter = around.fitted(span, wanted, np.vander(PLACES, 4)[None, :, ::-1])
        # The points may all lie on one segment, so the size of a jump gives the least scatter.
        new = Trend(derivative, 3 * gain * np.maximum(scatter, jump / np.sqrt(12)))
        fits = ~(np.abs(new.derivative - best.derivative) > best.error + new.error)
        better = wanted & fits & (new.error < best.error)
        best = Trend(*np.where(better, new, best))
        wanted = wanted & (better | ~best.usable & fits) & (span < widest)[around.owner]
        wanted &= ~(best.usable & (best.error <= _GOOD * np.abs(best.derivative)))
        span = 3.7 * span
    return best


def _allowance(around: SamplePoints, tangent: Tangent, distance: Array) -> Array:
    """Return how far a smooth function may be from its tangent at this distance."""
    rise, turn = np.abs(tangent.derivative) * distance, np.abs(tangent.bend) * distance * distance
    share = np.fmin(turn / rise, 1)
    by_bend = _AGREEMENT * rise + share * turn
    third = 1.5 * (tangent.error + 8 * tangent.rounding) * (distance / tangent.step) ** 2
    by_error = _AGREEMENT / 8 * rise + third * distance + 2 * share**2 * turn
    rounding = 8 * (distance * tangent.rounding + _EPSILON * np.abs(around.y))
    return np.asarray(np.fmin(by_bend, by_error) + rounding)


def _first_change(around: SamplePoints, wanted: Array) -> Departure:
    """For results that are constant near their readings, find the nearest change."""
    found = Departure(*np.zeros((2, len(wanted))))
    far = WIDE * around.size
    for distance in (far / 8, far, np.maximum(far, _LEAST_DISTANCE)):
        pending = wanted & (found.miss == 0)
        for sign in (1, -1) if pending.any() else ():
            change = around.change(sign * distance, pending)
            moved = pending & ~around.is_faint(change)
            found = found.or_lesser(moved, sign * distance[around.owner], change)
    return found


def _moves_within_limits(around: SamplePoints, wanted: Array) -> Array:
    if not wanted.any():
        return wanted
    changes = np.array([around.change(k * around.u, wanted) for k in (2, -2)])
    return np.asarray(wanted & (np.isfinite(changes) & ~around.is_faint(changes)).any(axis=0))


def one_of_many_jumps(around: SamplePoints, tangent: Tangent, departure: Departure) -> Array:
    """Find the height of one jump between x and each departure; zero if f is continuous.

    The search bisects, and keeps the half in which f moves further from its tangent.
    """
    wanted, lead, end, miss = _leading(around, departure)
    shortest = np.maximum(tangent.step[lead] / 32, 1e-10 * around.size)
    counts = np.where(miss != 0, np.maximum(np.log2(np.abs(end) / shortest), 5), 0).astype(int)
    start, at_start, at_end, earlier = np.zeros(len(lead)), np.zeros(len(lead)), miss, miss
    for left in range(counts.max(), 0, -1):
        going, middle = counts >= left, (start + end) / 2
        earlier = at_end - at_start if left == 4 else earlier
        there = around.miss(tangent, middle, wanted & going[around.owner])[lead]
        upper = going & (np.abs(at_end - there) > np.abs(there - at_start))
        start, at_start = np.where(upper, (middle, there), (start, at_start))
        end, at_end = np.where(going & ~upper, (middle, there), (end, at_end))
    height = np.abs(at_end - at_start)
    return _shared(around, departure, lead, np.where(height > 0.4 * np.abs(earlier), height, 0))


def one_of_few_jumps(
    around: SamplePoints, tangent: Tangent, departure: Departure
) -> tuple[Array, Array]:
    """Find the height and the offset of a jump that bisection misses, as the jumps are far apart.

    The search divides the interval in four, six times, and keeps the quarter that differs most from
    the others.
    """
    wanted, lead, length, miss = _leading(around, departure)
    start, height, ends = np.zeros(len(lead)), np.zeros(len(lead)), (0 * miss, miss)
    each = np.arange(len(lead))
    for _ in range(6):
        if not wanted.any():
            break
        length = length / 4
        inner = [around.miss(tangent, start + k * length, wanted)[lead] for k in (1, 2, 3)]
        misses = np.array([ends[0], *inner, ends[1]])
        parts = np.diff(misses, axis=0)
        unlike = np.abs(parts - np.median(parts, axis=0))
        # If two quarters jump, all four are as far from the median.
        kept, most = (unlike + np.abs(parts) / 2).argmax(axis=0), unlike.max(axis=0)
        wanted = wanted & (most > 0.6 * height)[around.owner]
        start, height = start + kept * length, most
        ends = misses[kept, each], misses[kept + 1, each]
    return _shared(around, departure.only(wanted), lead, height), start + length / 2


def is_lone(around: SamplePoints, jump: Array, place: Array) -> Array:
    """Whether this is f's only jump over a wide span, as where one formula replaces another."""
    wanted = jump > 0
    if not wanted.any():
        return wanted
    span = WIDE * around.size
    beyond = (place / span)[around.owner[wanted], None] < PLACES
    shared = np.broadcast_to(np.vander(PLACES, 6), (*beyond.shape, 6))
    terms = np.concatenate([shared, beyond[..., None] * np.vander(PLACES, 2)], axis=2)
    return np.asarray(wanted & ~(around.fitted(span, wanted, terms, 1)[2] > jump / 30))


def is_rounded(around: SamplePoints, wanted: Array) -> Array:
    """Whether f's steps look like rounding: many of them, or all of one small height."""
    if not wanted.any():
        return wanted
    changes = around.spanned(WIDE * around.size, wanted)
    y = np.abs(around.y[wanted, None])
    heights = np.diff(np.sort(changes, axis=1), axis=1)
    heights = np.where(heights > FAINT * y, heights, np.nan)
    count = np.isfinite(heights).sum(axis=1, keepdims=True)
    least = np.fmin.reduce(heights, axis=1, keepdims=True)
    multiples, places = heights / least, -np.log10(least)
    even = ~(np.abs(multiples - np.round(multiples)) > 1e-3).any(axis=1, keepdims=True)
    small = least <= np.where(count > 1, 0.1, 1e-3) * y
    decimal = (places > 0.5) & (np.abs(places - np.round(places)) < 1e-6)
    # Many heights may also come from a slope that begins after one constant stretch.
    offsets = [1.00002 * WIDE * PLACES[k] * around.size for k in (2, -4)]
    beside = [around.change(offset, wanted)[wanted] for offset in offsets]
    treads = (np.abs(np.transpose(beside) - changes[:, [2, -4]]) <= FAINT * y).any(axis=1)
    found = np.zeros(len(wanted), bool)
    found[wanted] = treads & (count[:, 0] >= 8) | (even & (small | decimal))[:, 0]
    return found


def _leading(around: SamplePoints, departure: Departure) -> tuple[Array, Array, Array, Array]:
    """Choose one result of each reading to search for a jump in.

    Return the mask of results that miss, and the index, offset and miss of each chosen one.
    """
    wanted = departure.miss != 0
    lead = np.zeros(len(around.size), np.intp)
    lead[around.owner[wanted]] = np.flatnonzero(wanted)
    searched = wanted[lead] & (around.owner[lead] == np.arange(len(lead)))
    return wanted, lead, departure.offset[lead], np.where(searched, departure.miss[lead], 0.0)


def _shared(around: SamplePoints, departure: Departure, lead: Array, height: Array) -> Array:
    """Estimate each result's jump from the one that was searched, in proportion to its miss."""
    jump = np.abs(departure.miss) * (height / np.abs(departure.miss[lead]))[around.owner]
    return np.where(np.isfinite(jump) & ~around.is_faint(jump), jump, 0.0)
