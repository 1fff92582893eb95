"""Seeing past the grain that rounding, a table or a solver's tolerance leaves in a function.

Such a function is a row of teeth with jumps between them. On one tooth it is smooth, and its slope
there is zero or some other wrong figure. So a slope found close by is tried against a point further
off. If it fails there, and f is found to jump, the slope is that of a curve through many teeth.
"""

from typing import NamedTuple

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.finite_differences.jumps import (
    is_lone,
    is_rounded,
    one_of_few_jumps,
    one_of_many_jumps,
)
from measval._core.autodiff.finite_differences.sample_points import (
    PLACES,
    WIDE,
    Departure,
    Surroundings,
    Tangent,
)

_EPSILON = float(np.finfo(float).eps)
# Shares of a slope: by which a chord may miss it, and errors that make a trend usable and good.
_AGREEMENT, _USABLE, _GOOD = 0.02, 0.07, 0.005
# A jump of more than this share of a result is a change of regime.
_SMALL_JUMP = 0.03
# How far off a tangent is tried, as a share of the reading.
_USUAL = 0.17
# How far to look from a reading so near zero that its size says nothing of f's scale.
_LEAST_REACH = 0.0517


class Trend(NamedTuple):
    slope: Array
    error: Array  # three standard deviations; infinite where there is no trend

    @property
    def usable(self) -> Array:
        return np.asarray(np.isfinite(self.error) & (self.error <= _USABLE * np.abs(self.slope)))


def level_sides(around: Surroundings, wanted: Array, moving: Array) -> tuple[Array, Array]:
    """Whether a result is still the same far off on one side, and on all that f allows.

    Beside `moving` ones it is likely just to be unrelated, and is not followed so far.
    """
    if not wanted.any():
        return wanted, wanted
    alone = around.most(np.ones(len(moving)), moving) == 0
    reach = np.where(alone, np.maximum(WIDE * around.size, _LEAST_REACH), _USUAL * around.size)
    changes = np.array([around.change(sign * reach, wanted) for sign in (1, -1)])
    same = around.is_faint(changes)
    one = wanted & same.any(axis=0)
    return one, one & (same | ~np.isfinite(changes)).all(axis=0)


def past_teeth(
    around: Surroundings,
    tangent: Tangent,
    sloping: Array,
    level: Array,
    plateau: Array,
    wary: Array,
) -> tuple[Array, Array]:
    """The slopes, with the trend for those that hold on only one tooth; and where in doubt.

    A `plateau` is a `level` result that stays so far off on one side.
    """
    departure, one_sided, gradual = find_departure(around, tangent, sloping, wary)
    if level.any():
        departure = Departure(*np.where(level, _first_change(around, level), departure))
    if not departure.miss.any():
        return tangent.slope, np.zeros(len(level), bool)
    jump = one_of_many_jumps(around, tangent, departure.only(~one_sided))
    few, place = one_of_few_jumps(around, tangent, departure.only((jump == 0) & ~level))
    jump += one_of_many_jumps(around, tangent, departure.only(one_sided & gradual & (few == 0)))
    jump += np.where(is_lone(around, few, place), 0.0, few)
    # A result that is held at a limit stays level, however it is rounded beyond that.
    toothed = (jump > 0) & ~(plateau & (np.abs(departure.miss) > 20 * jump))
    steepest = np.abs(tangent.slope) + np.abs(departure.miss / departure.offset)
    trend = find_trend(
        around, jump, np.minimum(8 * jump / steepest, np.abs(departure.offset)), toothed
    )
    apart = np.abs(trend.slope - tangent.slope)
    size = np.abs(trend.slope)
    wrong = toothed & ~((apart <= 0.04 * size) & (apart + trend.error <= 0.12 * size))
    # Too few teeth for a trend: they may be steps that f means to take, as floor does.
    refuted, unsure = apart > trend.error, wrong & ~trend.usable
    steps = unsure & level & ~is_rounded(around, unsure & level)
    wrong &= ~steps | _moves_within_limits(around, steps)
    # Nor is it a grain if it changes regime on one side, or wraps round as an angle does.
    wrong &= ~(unsure & ~level & (jump > np.where(one_sided, _SMALL_JUMP, 1) * np.abs(around.y)))
    # With a warning, a rough trend is still better than a slope that is known to be wrong.
    rough = np.where(
        level, ~steps & np.isfinite(trend.error), refuted & ~one_sided & (size > trend.error)
    )
    taken = wrong & (trend.usable | rough)
    return np.where(taken, trend.slope, tangent.slope), wrong & unsure


def find_departure(
    around: Surroundings, tangent: Tangent, wanted: Array, wary: Array
) -> tuple[Departure, Array, Array]:
    """Where the tangent fails, whether it does on one side only, and whether bit by bit.

    One side that holds is enough, unless the result is `wary`.
    """
    found = Departure(*np.zeros((2, len(wanted))))
    one_sided, gradual = np.zeros((2, len(wanted)), bool)
    usual = _USUAL * around.size[around.owner]
    straight = 0.15 * np.abs(tangent.slope / tangent.bend)
    reach = np.fmin(straight, np.maximum(usual, 4 * tangent.step))
    wanted = wanted & (reach > tangent.step)
    # One of few distances, so that the attributes of an object can share their calls.
    reach = _USUAL * around.size * np.exp2(np.round(np.log2(around.most(reach / usual, wanted))))
    for shrink in (1, 8, 64):
        excess = np.zeros(len(wanted))
        for sign in (1, -1):
            if not wanted.any():
                break
            offsets = sign * around.inwards * reach / shrink
            offset, miss = offsets[around.owner], around.miss(tangent, offsets, wanted)
            rise = tangent.slope * offset
            holds = np.abs(miss) <= _allowance(around, tangent, np.abs(offset))
            failed = wanted & ~holds & np.isfinite(miss)
            first, curved = failed & (found.miss == 0), np.zeros(len(wanted), bool)
            if first.any():
                # Half way, a curve misses by an eighth as much, and many teeth by about half.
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
    rise = np.abs(tangent.slope * found.offset)
    regime = np.abs(found.miss) > np.maximum(rise, _SMALL_JUMP * np.abs(around.y))
    regime |= tangent.slope == 0
    return found.only(~(one_sided & regime)), one_sided, gradual


def find_trend(around: Surroundings, jump: Array, first: Array, wanted: Array) -> Trend:
    """From ever wider spans, starting at ±`first`, until the curvature of f spoils them."""
    best = Trend(np.full(len(wanted), np.nan), np.full(len(wanted), np.inf))
    widest = np.maximum(WIDE * around.size, np.minimum(8 * around.most(first, wanted), WIDE))
    span = 1 / around.most(1 / first, wanted)
    while wanted.any():
        span = np.minimum(span, widest)
        slope, gain, scatter = around.fitted(span, wanted, np.vander(PLACES, 4)[None, :, ::-1])
        # The points may all be on one tooth, but the scatter of rounding is known from a jump.
        new = Trend(slope, 3 * gain * np.maximum(scatter, jump / np.sqrt(12)))
        fits = ~(np.abs(new.slope - best.slope) > best.error + new.error)
        better = wanted & fits & (new.error < best.error)
        best = Trend(*np.where(better, new, best))
        wanted = wanted & (better | ~best.usable & fits) & (span < widest)[around.owner]
        wanted &= ~(best.usable & (best.error <= _GOOD * np.abs(best.slope)))
        span = 3.7 * span
    return best


def _allowance(around: Surroundings, tangent: Tangent, distance: Array) -> Array:
    """What a smooth function may miss by, going by its bend or by its error close by."""
    rise, turn = np.abs(tangent.slope) * distance, np.abs(tangent.bend) * distance * distance
    share = np.fmin(turn / rise, 1)
    by_bend = _AGREEMENT * rise + share * turn
    third = 1.5 * (tangent.error + 8 * tangent.rounding) * (distance / tangent.step) ** 2
    by_error = _AGREEMENT / 8 * rise + third * distance + 2 * share**2 * turn
    rounding = 8 * (distance * tangent.rounding + _EPSILON * np.abs(around.y))
    return np.asarray(np.fmin(by_bend, by_error) + rounding)


def _first_change(around: Surroundings, wanted: Array) -> Departure:
    """Where results that are level close by are found to move."""
    found = Departure(*np.zeros((2, len(wanted))))
    far = WIDE * around.size
    for reach in (far / 8, far, np.maximum(far, _LEAST_REACH)):
        pending = wanted & (found.miss == 0)
        for sign in (1, -1) if pending.any() else ():
            change = around.change(sign * reach, pending)
            moved = pending & ~around.is_faint(change)
            found = found.or_lesser(moved, sign * reach[around.owner], change)
    return found


def _moves_within_limits(around: Surroundings, wanted: Array) -> Array:
    if not wanted.any():
        return wanted
    changes = np.array([around.change(k * around.u, wanted) for k in (2, -2)])
    return np.asarray(wanted & (np.isfinite(changes) & ~around.is_faint(changes)).any(axis=0))
