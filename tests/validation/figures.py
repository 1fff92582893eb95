"""A published case: a calculation, and the figures that it must give.

The right figures were computed without measval, by complex-step derivatives and closed forms.
Figures are written as in docs/validation.md: "B 172.246, S 43.652, ν 53.98".
"""

from decimal import Decimal
from typing import NamedTuple


class Case(NamedTuple):
    name: str
    right: str
    calculate: object  # gives the figures in the order of `right`
    data: str | None  # the published data set that `calculate` takes


class Cases(list):
    def add(self, name, right, data=None):
        def register(calculate):
            self.append(Case(name, right, calculate, data))
            return calculate

        return register


def read_figures(text):
    """Labels and their numbers. A Decimal remembers how many digits were written."""
    pairs = [item.replace("−", "-").rpartition(" ") for item in text.split(", ")]
    figures = {label: Decimal(number) for label, _, number in pairs}
    assert len(figures) == len(pairs), f"a label is repeated in {text!r}"
    return figures


def rounds_to(value, figure):
    half_a_digit = 0.5 * 10.0 ** figure.as_tuple().exponent
    return abs(float(value) - float(figure)) <= half_a_digit * (1 + 1e-9)


def b_s_dof(x):
    return x.bias, x.precision, x.dof


def percentages(x):
    """B, S and the additive U, in % of the value."""
    return [100 * size / x.nominal for size in (x.bias, x.precision, x.uncertainty("additive"))]
