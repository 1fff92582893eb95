"""Pretest analysis: what would make a result good enough (AEDC-TR-73-5 §8.6, PTC 19.1 §9-1).

Errors are named by an input, a `Bias`, `Precision` or `Instrument`, a name from any of the result's
budgets, or a list of these. A target is a U: a number in the result's units, a Quantity, or
text such as "0.2 kg/s" or "0.5%". The code starts at `_targets.py`.
"""

from typing import Any as _Any

from measval._core.choices import Model as _Model
from measval._core.number.measured import Measured as _Measured
from measval._core.uncertainty.models import chosen_model as _chosen_model
from measval.planning import _targets
from measval.planning._targets import Allowance, Repeats

__all__ = ["Allowance", "Repeats", "allowable", "repeats", "what_if"]


def what_if(result: _Measured, factors: _Any) -> _Measured:
    """The result as it would be with some errors multiplied by factors.

    `factors` is a dict, or a list of pairs, since an input cannot be a key. The answer is for
    reading figures and budgets from: it stands for another test, so do not combine it with
    values of this one.

    >>> from measval import Measured, planning
    >>> a, b = Measured(10.0, "m", bias=0.8, name="a"), Measured(5.0, "m", bias=0.3, name="b")
    >>> print(planning.what_if(a + b, {"a": 0.5}))
    15.00 ± 0.50 m
    """
    return _targets.with_factors(result, factors)


def allowable(
    result: _Measured, target: _Any, of: _Any, *, model: _Model | None = None
) -> Allowance:
    """The largest that the errors named by `of` may be, all in proportion, for U ≤ `target`.

    >>> from measval import Measured, planning
    >>> a, b = Measured(10.0, "m", bias=0.8, name="a"), Measured(5.0, "m", bias=0.3, name="b")
    >>> round(planning.allowable(a + b, "0.5 m", a).bias, 6)
    0.4
    >>> planning.allowable(a + b, "0.2 m", a).feasible
    False
    """
    return _targets.find_allowance(result, target, of, _chosen_model(model))


def repeats(
    result: _Measured, target: _Any, of: _Any = None, *, model: _Model | None = None
) -> Repeats:
    """The fewest repeats of the test whose mean has U ≤ `target`.

    Unshared errors shrink as 1/√N and keep their degrees of freedom; shared ones stay. With `of`,
    only those readings are repeated.

    >>> from measval import Measured, planning
    >>> plan = planning.repeats(Measured(10.0, "m", bias=0.3, precision=1.0), "0.5 m")
    >>> plan.count, plan.floor
    (25, 0.3)
    """
    return _targets.find_repeats(result, target, of, _chosen_model(model))
