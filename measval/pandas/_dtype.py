"""`MeasuredDtype`: the dtype of a measured column, and its registration with Dask."""

import builtins
import re
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from pandas.api.extensions import ExtensionDtype

from measval._compat import private_names
from measval._compat.private_names import DASK_MEAN, variables_of
from measval._core.number.measured import Measured, wrap
from measval._core.units import rules
from measval._core.units.unit import NUMBER, Kind, Unit, as_unit, stored_unit
from measval._core.value import exact
from measval._errors import InputError, UnitError

_NAME = re.compile(r"measval(?:\[(.*?)(?: \(sum of (\d+)\))?\])?")

# pandas can take a sum, a product or an extreme of objects in unlike units, but not these.
_NOT_ON_OBJECTS = ("mean", "median", "std", "var", "sem")


class MeasuredDtype(ExtensionDtype):  # type: ignore[misc]
    """The dtype of a column of `Measured` values in `units`. Its name is `"measval[kPa]"`.

    A column of plain numbers is `"measval[]"`. Without units, as `"measval"`, it asks `astype`
    to take them from the data.

    >>> from measval.pandas import MeasuredDtype
    >>> MeasuredDtype("kilogram/second")
    measval[kg/s]
    """

    __module__ = "measval.pandas"
    type = Measured
    na_value = np.nan
    _metadata = ("_key",)
    # Otherwise `numeric_only=True` would leave these columns out silently.
    _is_numeric = True

    def __init__(self, units: Any = None) -> None:
        self._unit = unit = None if units is None else as_unit(units)
        self._key = None if unit is None else (frozenset(unit.words.items()), unit.count)

    @property
    def units(self) -> Any:
        """The pint Unit; None if it is to be taken from the data."""
        return None if self._unit is None else self._unit.pint

    @property
    def name(self) -> str:
        """The text that pandas accepts in place of this dtype."""
        return "measval" if self._unit is None else f"measval[{self._unit.label}]"

    @property
    def kind(self) -> str:
        """ "O", except inside `frame.round({name: digits})`, which skips non-numeric kinds."""
        return "f" if private_names.variables_of(private_names.PANDAS_ROUND) else "O"

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> Any:
        return MeasuredDtype.construct_from_string, (self.name,)

    def __deepcopy__(self, memo: Any) -> "MeasuredDtype":
        return self

    @classmethod
    def construct_array_type(cls) -> builtins.type[Any]:
        """The array class of this dtype."""
        from measval.pandas._array import MeasuredArray

        return MeasuredArray

    @classmethod
    def construct_from_string(cls, string: str) -> "MeasuredDtype":
        """The dtype with this name."""
        # pandas offers every dtype name to every class, and looks for these words.
        if not isinstance(string, str):
            raise TypeError(f"'construct_from_string' expects a string, got {type(string)}")
        match = _NAME.fullmatch(string)
        if match is None:
            raise TypeError(f"Cannot construct a '{cls.__name__}' from '{string}'")
        if match[1] is None:
            return cls()
        return cls(rules.total_of(_unit_in(match[1]), int(match[2] or 1)) if match[1] else NUMBER)

    def _get_common_dtype(self, dtypes: list[Any]) -> "MeasuredDtype | None":
        """The dtype for joined columns. For None, pandas uses objects, which keep their units."""
        units: list[Any] = [getattr(dtype, "_unit", None) for dtype in dtypes]
        plain = [dtype for dtype, unit in zip(dtypes, units, strict=True) if unit is None]
        units = [unit for unit in units if unit is not None]
        if not units or (plain and not _joins_in(plain, units[0])):
            return None
        # pandas asks this for the rows of a frame too. A column in K or psi may hold
        # differences, and must not be read as levels because its neighbour is in °C or psia.
        target = next((unit for unit in units if unit.kind is Kind.ORDINARY), units[0])
        if any(unit.angle != target.angle for unit in units):
            return None
        try:
            for unit in units:
                rules.comparable(unit, target)
        except UnitError:
            return None
        return MeasuredDtype(target)


def _unit_in(text: str) -> Unit:
    """Parse the unit in a dtype's name, such as the "kPa" of "measval[kPa]"."""
    is_lookup = private_names.variables_of(*private_names.PANDAS_DTYPE_LOOKUP)
    if not (is_lookup or re.search("[ *-]", text)):
        with suppress(InputError):
            return stored_unit(text)
    return as_unit(text)


def _joins_in(others: list[Any], unit: Unit) -> bool:
    """Whether plain columns of these dtypes count as exact values beside a measured column.

    They do in a statistic across columns. In a row or in `concat`, a plain number stays plain.
    """
    statistic = private_names.variables_of(private_names.PANDAS_REDUCTION)
    if statistic.get("axis", 0) == 0 or not all(dtype.kind in "biuf" for dtype in others):
        return False
    return unit.plain or statistic["name"] in _NOT_ON_OBJECTS


def register_with_dask() -> None:
    """Register the dtype with Dask, if that has been imported. Each new column calls this."""
    if hasattr(sys.modules.get("dask.dataframe"), "from_pandas"):
        _register_dtype()


def is_averaging(unit: Unit) -> bool:
    """Whether Dask is summing or dividing values in °C in order to take group means.

    Both steps would be refused, but the same steps on the bare numbers give the right mean.
    """
    return not unit.adds and bool(variables_of(*DASK_MEAN))


@cache
def _register_dtype() -> None:
    from dask.base import normalize_token
    from dask.dataframe.dispatch import make_meta_dispatch, meta_nonempty
    from dask.dataframe.extensions import make_array_nonempty, make_scalar

    kind = MeasuredDtype.construct_array_type()

    # Dask finds the dtypes of its results by running each step on examples like these.
    def two_rows(dtype: MeasuredDtype) -> Any:
        return kind(exact(np.ones(2), dtype._unit or NUMBER))

    def scalar(x: Measured, index: Any = None) -> Measured:
        return wrap(exact(1.0, x._unit.single))

    handlers: list[tuple[Any, type, Any]] = [
        (make_array_nonempty, MeasuredDtype, two_rows),
        (make_scalar, Measured, scalar),
        (make_meta_dispatch, Measured, scalar),
        (meta_nonempty, Measured, scalar),
        # Dask's default token would make an object for every row.
        (normalize_token, kind, lambda column: normalize_token(column._data)),
    ]
    for dispatch, handled, handler in handlers:
        dispatch.register(handled, handler)
