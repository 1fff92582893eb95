"""Find where a function jumps, and tell numerical noise from jumps that are intended."""

import numpy as np

from measval._core.arrays import Array
from measval._core.autodiff.finite_differences.sample_points import (
    FAINT,
    PLACES,
    WIDE,
    Departure,
    SamplePoints,
    Tangent,
)


def one_of_many_jumps(around: SamplePoints, tangent: Tangent, departure: Departure) -> Array:
    """The height of a jump between x and each departure; zero where f is continuous.

    It bisects, keeping the half with more of the miss, until the interval is far shorter than a
    segment.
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
    """The height and offset of a jump that the slope of a wide segment almost cancels.

    It divides the interval in four, six times, and keeps the quarter that differs most from the
    others.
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
    """Whether f is smooth over a wide span except for this jump, as between two correlations."""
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
    beside = [
        around.change(1.00002 * WIDE * PLACES[k] * around.size, wanted)[wanted] for k in (2, -4)
    ]
    treads = (np.abs(np.transpose(beside) - changes[:, [2, -4]]) <= FAINT * y).any(axis=1)
    found = np.zeros(len(wanted), bool)
    found[wanted] = treads & (count[:, 0] >= 8) | (even & (small | decimal))[:, 0]
    return found


def _leading(around: SamplePoints, departure: Departure) -> tuple[Array, Array, Array, Array]:
    """The one result that is searched for each reading: its number, offset and miss."""
    wanted = departure.miss != 0
    lead = np.zeros(len(around.size), np.intp)
    lead[around.owner[wanted]] = np.flatnonzero(wanted)
    searched = wanted[lead] & (around.owner[lead] == np.arange(len(lead)))
    return wanted, lead, departure.offset[lead], np.where(searched, departure.miss[lead], 0.0)


def _shared(around: SamplePoints, departure: Departure, lead: Array, height: Array) -> Array:
    """The jumps of a reading's other results, taken in proportion to their misses."""
    jump = np.abs(departure.miss) * (height / np.abs(departure.miss[lead]))[around.owner]
    return np.where(np.isfinite(jump) & ~around.is_faint(jump), jump, 0.0)
