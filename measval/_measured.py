"""The number itself: how it is made, and the figures that are read from it."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from measval._array_methods import ArrayMethods
from measval._core import models
from measval._core.arrays import read_only
from measval._core.draft import Draft
from measval._core.figures import Figures
from measval._core.inputs import Input
from measval._core.scalar import EXACT, independent_standard
from measval._operators import scalar, set_result_class
from measval._ops.coercion import as_value
from measval._ops.sensitivity import sensitivity
from measval._ops.value import Value
from measval._options import chosen_model
from measval._sources import Bias, Precision, all_sources, as_reading, new_input
from measval._units.conversion import conversion
from measval._units.registry import defer_to
from measval._units.unit import NUMBER, as_quantity, as_unit

if TYPE_CHECKING:
    from measval._report.budget import Budget

_INF = math.inf
_NUMBERS = (float, int, np.float64)


class Measured(ArrayMethods["Measured"]):
    """A reading or a result, scalar or array, with its units and its errors.

    `nominal` is a number, an array-like (which is copied), a pint Quantity, or a list of
    `Measured` values to pack. NaN and masked entries are missing readings. `bias` (a 95 % limit,
    or signed `(lower, upper)` limits), `precision` (one standard deviation) and `dof` stand for
    one new `Bias` and one new `Precision`; `sources` lists elemental ones. With none of them the
    value is exact.

    Figures are floats, or read-only arrays, in the value's own units.

    >>> from measval import Measured
    >>> force = Measured(200.0, "N", bias=0.6, precision=0.4, dof=40, name="F")
    >>> area = Measured(0.01, "m**2", bias="0.4%", name="A")
    >>> print((force / area).to("kPa"))
    20.00 ± 0.13 kPa
    """

    __slots__ = ()

    def __init__(
        self,
        nominal: Any,
        units: Any = None,
        *,
        bias: Any = None,
        precision: Any = None,
        dof: Any = math.inf,
        sources: Iterable[Bias | Precision] = (),
        name: str | None = None,
        description: str | None = None,
    ) -> None:
        b = 0.0 if bias is None else bias
        s = 0.0 if precision is None else precision
        # The short cut, for a scalar with plain sizes that are plainly valid.
        if (
            type(nominal) in _NUMBERS
            and type(b) in _NUMBERS
            and type(s) in _NUMBERS
            and type(dof) in _NUMBERS
            and type(sources) is tuple
            and not sources
            and description is None
            and (name is None or type(name) is str)
            and 0 <= b < 1e308
            and 0 <= s < 1e308
            and -1e308 < nominal < 1e308
            and (dof == _INF or (0 < dof < 1e308 and precision is not None))
        ):
            self._nominal = x = float(nominal)
            self._unit = unit = NUMBER if units is None else as_unit(units)
            self._scale = 1.0
            if bias is None and precision is None and name is None:
                self._derivatives = EXACT
            else:
                sizes = float(b), float(s), float(dof)
                self._derivatives = {Input(x, unit, None, name, None, None, sizes): 1.0}
            return
        value = as_reading(nominal, units)
        listed = all_sources(bias, precision, dof, sources)
        self._become(new_input(value, listed, name, description))

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        defer_to(cls)

    @property
    def nominal(self) -> Any:
        """The value alone, as plain floats or numpy would give it."""
        nominal = self._nominal
        if type(nominal) is float:
            return nominal
        draft = self._derivatives
        return draft.lend(nominal) if type(draft) is Draft else read_only(nominal)

    @property
    def units(self) -> Any:
        """The pint Unit."""
        return self._unit.pint

    @property
    def quantity(self) -> Any:
        """The nominal value as a pint Quantity, without its errors."""
        nominal = self._nominal
        return as_quantity(nominal if type(nominal) is float else nominal.copy(), self._unit)

    @property
    def name(self) -> str | None:
        """An input's name; None for a result."""
        return self._measval_value().name

    @property
    def description(self) -> str | None:
        """An input's description; None for a result."""
        reading = self._measval_value().input
        return None if reading is None else reading.description

    def to(self, units: Any) -> "Measured":
        """The same value and errors in other units.

        >>> from measval import Measured
        >>> T = Measured(20.0, "°C", bias=0.5).to("°F")
        >>> T.nominal, T.bias
        (68.0, 0.9)
        """
        unit, x = as_unit(units, self._unit), self._nominal
        if type(x) is not float:
            return wrap(self._measval_value().to(unit))
        change = conversion(self._unit, unit)
        return scalar(change(x), unit, self._derivatives, self._scale * change.factor)

    def _read(self) -> Figures:
        figures = getattr(self, "_figures", None)
        if figures is None:
            figures = self._figures = self._measval_value().figures()
        return figures

    @property
    def bias(self) -> Any:
        """B: the bias limit, or the larger side of nonsymmetric ones."""
        return self._read().bias

    @property
    def bias_limits(self) -> tuple[Any, Any]:
        """Signed (B⁻, B⁺), which bound true minus reading."""
        figures = self._read()
        return figures.offset - figures.below, figures.offset + figures.above

    @property
    def precision(self) -> Any:
        """S: the precision index."""
        return self._read().precision

    @property
    def dof(self) -> Any:
        """The Welch-Satterthwaite degrees of freedom of S; infinite where S is zero."""
        return self._read().dof

    @property
    def effective_dof(self) -> Any:
        """The degrees of freedom of u, over bias and precision terms together."""
        return self._read().effective_dof

    @property
    def systematic(self) -> Any:
        """b: the standard uncertainty from bias sources."""
        return self._read().systematic

    @property
    def standard(self) -> Any:
        """u: the combined standard uncertainty, √(b² + S²)."""
        x = self._nominal
        if type(x) is float and x == x:
            u = abs(self._scale) * independent_standard(self._derivatives)
            if u < _INF:
                return u
        return self._read().standard

    def limits(self, model: str | None = None, confidence: float = 0.95) -> tuple[Any, Any]:
        """Signed (U⁻, U⁺). The arguments are those of `uncertainty`."""
        return models.limits(self._read(), chosen_model(model), confidence)

    def uncertainty(self, model: str | None = None, confidence: float = 0.95) -> Any:
        """U, or the larger side of nonsymmetric limits.

        `model` is "rss" (the default), "additive", "ptc" or "gum". Only "gum" takes another
        confidence.

        >>> from measval import Measured
        >>> x = Measured(100.0, bias=3.0, precision=2.0)
        >>> x.uncertainty(), x.uncertainty("additive")
        (5.0, 7.0)
        """
        return models.larger_side(*self.limits(model, confidence))

    def interval(self, model: str | None = None, confidence: float = 0.95) -> tuple[Any, Any]:
        """Where the true value should lie: the nominal plus `limits`."""
        lower, upper = self.limits(model, confidence)
        return self._nominal + lower, self._nominal + upper

    def sensitivity(self, x: "Measured", relative: bool = False) -> Any:
        """∂self/∂x for an input x, in self's units per x's; with `relative`, in % per %.

        Arrays are paired element by element, so a scalar result gives its slope for every
        element of x.

        >>> from measval import Measured
        >>> d = Measured(3.0, "m", bias=0.01)
        >>> (d**2).sensitivity(d), (d**2).sensitivity(d, relative=True)
        (6.0, 2.0)
        """
        return sensitivity(self._measval_value(), as_value(x, "x"), relative)

    # What follows is done by layers above this one, which are imported when first needed.

    @staticmethod
    def from_samples(
        readings: Any,
        units: Any = None,
        *,
        axis: Any = None,
        bias: Any = None,
        sources: Iterable[Bias | Precision] = (),
        name: str | None = None,
        description: str | None = None,
        autocorrelated: bool = False,
    ) -> "Measured":
        """The mean of repeated readings, with S = s/√N and N - 1 degrees of freedom.

        NaN and masked readings are left out, and N counts the rest. With `autocorrelated`, the
        readings are a time series and N is their effective number.

        >>> from measval import Measured
        >>> x = Measured.from_samples([9.0, 10.0, 11.0, 10.0], "mm")
        >>> x.nominal, round(x.precision, 4), x.dof
        (10.0, 0.4082, 3.0)
        """
        from measval._stats.samples import from_samples

        return from_samples(readings, units, axis, bias, sources, name, description, autocorrelated)

    def budget(self, by: str = "input", model: str | None = None) -> "Budget":
        """Where a scalar's uncertainty comes from, by "input", "source" or "category"."""
        from measval._report.budget import make_budget

        return make_budget(self, by, model=model)

    def __format__(self, spec: str) -> str:
        from measval._report.formatting import format_value

        return format_value(self, spec)

    def __str__(self) -> str:
        return format(self, "")

    def __repr__(self) -> str:
        from measval._report.formatting import repr_value

        return repr_value(self)

    def __reduce__(self) -> Any:
        from measval._interop.state import reduce_object

        return reduce_object(self)


def wrap(value: Value) -> Measured:
    return scalar(*value)


set_result_class(Measured)
defer_to(Measured)
