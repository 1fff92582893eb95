"""The F test of whether a precision index has grown."""

import math
from dataclasses import dataclass
from typing import Any

from measval._analysis.samples.spread import checked_significance, finite_readings
from measval._core.sources.sizes import Size
from measval._core.sources.sources import Precision
from measval._errors import InputError, UnsupportedError
from measval.stats._pooling import estimate_of, in_like_terms


@dataclass(frozen=True)
class FTest:
    """The outcome of `f_test`. It is true if the increase is `significant`."""

    statistic: float
    critical: float
    p_value: float
    significant: bool

    def __bool__(self) -> bool:
        return self.significant


def _tested(thing: Any, argument: str) -> tuple[Size, float]:
    if not isinstance(thing, Precision):
        value = finite_readings(thing, None, argument)
        if value.is_scalar:
            raise UnsupportedError(
                f"{argument} must be readings, or an index with its dof: Precision(0.1, dof=9)"
            )
    size, dof = estimate_of(thing, argument)
    if not dof:
        raise InputError(f"too few readings: {argument} needs at least 2 that are not missing")
    return size, dof


def f_test(new: Any, old: Any, *, significance: float = 0.05) -> FTest:
    """Whether a precision index has grown: F = S_new² / S_old², one-sided.

    Each of the two is a `Precision` with its dof, or a row of readings.

    >>> from measval import Precision, stats
    >>> test = stats.f_test(Precision("0.10%", dof=4), Precision("0.05%", dof=16))
    >>> test.statistic, round(test.critical, 2), test.significant
    (4.0, 3.01, True)
    """
    from scipy import stats

    significance = checked_significance(significance)
    (new_size, new_dof), (old_size, old_dof) = _tested(new, "new"), _tested(old, "old")
    above, below = in_like_terms([new_size, old_size], "new and old")
    if not below:
        raise InputError("old has no scatter, so there is nothing to compare new with")
    if new_dof == old_dof == math.inf:
        raise InputError("neither index has finite dof: give them, as in Precision(0.1, dof=9)")
    if old_dof == math.inf:
        law = stats.chi2(new_dof, scale=1 / new_dof)
    elif new_dof == math.inf:
        law = stats.invgamma(old_dof / 2, scale=old_dof / 2)
    else:
        law = stats.f(new_dof, old_dof)
    statistic, critical = (above / below) * (above / below), float(law.isf(significance))
    return FTest(statistic, critical, float(law.sf(statistic)), statistic > critical)
