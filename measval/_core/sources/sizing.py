"""From a source's sizes to the errors that it puts on one input."""

from collections.abc import Sequence

import numpy as np

from measval._core.arrays import Array, Figure, anywhere
from measval._core.autodiff.inputs import Error, Source
from measval._core.autodiff.lazy.blocks import written
from measval._core.autodiff.lazy.loops import hypotenuse
from measval._core.sources.sizes import (
    Lines,
    Reading,
    Size,
    as_meant,
    datasheet_lines,
    fitted,
    profiled,
    resolve,
)
from measval._errors import InputError


def errors_of(
    parts: Sequence[Source],
    sizes: Sequence[Size],
    reading: Reading,
    argument: str,
    by_magnitude: bool,
) -> tuple[Error, ...]:
    source, shape = parts[0], reading.shape
    if source.estimate_shape and source.estimate_shape != shape:
        fitted(np.broadcast_to(0.0, source.estimate_shape), shape, "dof")
    sizes = [as_meant(size, reading, argument) for size in sizes]
    if len(sizes) == 1 and sizes[0].of == "datasheet":
        return datasheet_errors(parts, datasheet_lines(sizes[0], reading, argument), reading)
    if is_gain(sizes):
        lower, upper = sizes[0].amount, sizes[-1].amount
        half, centre = _half_and_centre(lower, upper, argument) if len(sizes) > 1 else (upper, 0.0)
        halves = profiled(half, reading.magnitudes if by_magnitude else reading.levels, shape)
        centres = profiled(centre, reading.magnitudes, shape) if centre else (0.0, None)
        return (Error(source, halves[0], centres[0], halves[1], centres[1]),)
    upper, uppers = resolve(sizes[-1], reading, argument)
    if len(sizes) == 1:
        return (Error(source, upper, 0.0, uppers),)
    lower, lowers = resolve(sizes[0], reading, argument)
    if lowers is uppers:
        return (Error(source, *_half_and_centre(lower, upper, argument), uppers, uppers),)
    sides = np.broadcast_arrays(_whole(lower, lowers), _whole(upper, uppers))
    widths, middles = _half_and_centre(sides[0], sides[1], argument)
    return (Error(source, 1.0, float(middles.any()), widths, middles),)


def is_gain(sizes: Sequence[Size]) -> bool:
    """Whether the limits are shares of the reading, or one of them is and the other is zero."""
    others = [size.amount for size in sizes if size.of != "reading"]
    return len(others) < len(sizes) and all(type(each) is float and not each for each in others)


@np.errstate(all="ignore")
def datasheet_errors(parts: Sequence[Source], lines: Lines, reading: Reading) -> tuple[Error, ...]:
    """One error; or a gain and an offset, scaled alike so that one reading has the stated limit."""
    levels = lines.levels(reading)
    scales, profiles = [1.0], [lines.limits(levels)]
    if len(parts) == 2:
        gain = lines.gain * levels
        whole = hypotenuse(gain, lines.offset)
        stretch = profiles[0] / (whole if lines.offset else whole + (whole == 0))
        scales, profiles = [1.0, lines.offset], [gain * stretch, stretch]
    halves = map(profiled, scales, written(profiles), [reading.shape] * 2)
    return tuple(
        Error(part, half, 0.0, profile) for part, (half, profile) in zip(parts, halves, strict=True)
    )


def _whole(scale: float, profile: Array | None) -> Figure:
    return scale if profile is None else scale * profile


def _half_and_centre(lower: Figure, upper: Figure, argument: str) -> tuple[Figure, Figure]:
    check_order(lower, upper, argument)
    return upper / 2 - lower / 2, upper / 2 + lower / 2


def check_order(lower: Figure, upper: Figure, argument: str) -> None:
    if anywhere(lower > upper):
        raise InputError(f"{argument} has its lower limit above its upper: give (lower, upper)")
