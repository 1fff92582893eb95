"""Choose the starting points of a weighted fit, because its χ² may have several minima."""

from collections.abc import Iterator

import numpy as np

from measval._analysis.fits.least_squares import Problem, Solution, solved
from measval._analysis.fits.point_errors import OwnErrors
from measval._core.arrays import Array
from measval._errors import InputError

# The limits on points times directions, in total and in one block.
_SCANNED, _BLOCK = 400_000, 20_000


def lowest(problem: Problem, plain: Solution | None) -> Solution:
    """The best minimum that is found from the unweighted solution, or from another start."""
    found: list[Solution] = []
    failures = []
    for start in _starts(problem, plain, found):
        try:
            found.append(solved(problem, start))
        except InputError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    least = min(each.scatter for each in found)
    return next(each for each in found if each.scatter <= least * (1 + 1e-9) + each.rounding)


def _starts(problem: Problem, plain: Solution | None, found: list[Solution]) -> Iterator[Array]:
    curve, errors = problem.curve, problem.errors
    if plain is not None:
        yield plain.parameters
    # A few poor points can drag an unweighted fit far from a good guess.
    if plain is None or not curve.is_linear:
        yield curve.guess
    elif errors is not None and errors.in_x and len(curve.guess) == 2:
        yield from _better_line(problem, errors, found[0] if found else None)
    elif errors is not None and errors.in_x:
        yield _reweighted(problem, errors, plain)


def _reweighted(problem: Problem, errors: OwnErrors, solution: Solution) -> Array:
    """The fit with each error in x converted to an error in y, by the curve's slope."""
    for _ in range(3):
        sizes = errors.across(problem.derivatives(solution, errors))[0]
        if not sizes.all():
            break
        in_y = OwnErrors(np.array([0 * sizes, sizes]), None, errors.dof)
        solution = solved(problem._replace(errors=in_y, unit=sizes.min()), solution.parameters)
    return solution.parameters


def _better_line(problem: Problem, errors: OwnErrors, best: Solution | None) -> Iterator[Array]:
    """Try every direction of a line, whose χ² has a closed form. Yields any better start."""
    curve, rise = problem.curve, np.ptp(problem.y) / 2 or 1.0
    # In these units the points span ±1 both ways.
    x, y = curve.design(problem.x, curve.guess)[:, 1], problem.y / rise
    in_x = errors.sizes[0] * curve.derivatives(problem.x[:, :1], np.array([0.0, 1.0]))[0]
    in_y = errors.sizes[1] / rise
    both = 0.0 if errors.correlations is None else errors.correlations[0, 1] * in_x * in_y

    def lines(slopes: Array) -> Array:
        weights = 1 / (in_y**2 - 2 * slopes * both + (slopes * in_x) ** 2)
        levels = y - slopes * x
        intercepts = np.vecdot(weights, levels) / weights.sum(1)
        return np.array([intercepts, np.vecdot(weights, (levels - intercepts[:, None]) ** 2)])

    # The more points there are, the smoother χ² is.
    count = int(np.clip(_SCANNED // len(y), 12, 360))
    slopes = np.tan((np.arange(count) + 0.25) * np.pi / count)
    slopes = np.append(slopes, [] if best is None else best.parameters[1] / rise)
    blocks = np.array_split(slopes[:, None], min(len(slopes), 1 + count * len(y) // _BLOCK))
    with np.errstate(all="ignore"):
        intercepts, misfits = np.hstack([lines(block) for block in blocks])
    if (least := np.nan_to_num(misfits, nan=np.inf).argmin()) < count:
        yield np.array([intercepts[least], slopes[least]]) * rise
