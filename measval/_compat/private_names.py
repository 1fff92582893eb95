"""The table of the private names of other libraries that measval relies on.

A library may remove one in any release. The tests check the table against the installed versions,
and `check_library` tells the user at run time.
"""

import sys
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

from measval._compat.bytecode import defines
from measval._compat.frames import direct_caller, library_calls
from measval._warnings import warn


class PrivateName(NamedTuple):
    module: str
    name: str
    variables: tuple[str, ...]  # of a function, which we read from its frame

    @property
    def package(self) -> str:
        return self.module.partition(".")[0]


TABLE: list[PrivateName] = []


def _row(module: str, name: str, *variables: str) -> PrivateName:
    TABLE.append(PrivateName(module, name, variables))
    return TABLE[-1]


# Functions that we look for on the call stack, because the library offers no other hook.
NUMPY_INTERPOLATION = _row("numpy.lib._function_base_impl", "_lerp")
PANDAS_UNWRAPPING = _row("pandas.core.construction", "extract_array")
PANDAS_NEW_COLUMN = _row("pandas.core.construction", "sanitize_array", "data", "index")
PANDAS_OPERATOR = _row("pandas.core.ops.common", "new_method", "self")
PANDAS_IN_PLACE = _row("pandas.core.generic", "_inplace_method")
PANDAS_UFUNC = _row("pandas.core.arraylike", "array_ufunc", "ufunc")
PANDAS_ROUND = _row("pandas.core.frame", "_series_round")
PANDAS_REDUCTION = _row("pandas.core.frame", "_reduce", "axis", "name")
PANDAS_WINDOW = _row("pandas.core.window.rolling", "_prep_values")
PANDAS_LARGEST = _row("pandas.core.methods.selectn", "compute")
PANDAS_DTYPE_LOOKUP = [_row("pandas.core.dtypes.base", name) for name in ("find", "__eq__")]
PANDAS_ALIGNMENT = [
    _row("pandas.core.frame", "_reindex_for_setitem", "value"),
    _row("pandas.core.internals.construction", "_homogenize", "val"),
    _row("pandas.core.indexing", "_align_series", "ser"),
]
PINT_PANDAS_ASTYPE = _row("pint_pandas.pint_array", "astype", "self")
PINT_PANDAS_OPERATOR = _row("pint_pandas.pint_array", "_binop")
DASK_MEAN = [
    _row(module, name)
    for module in ("dask.dataframe.dask_expr._groupby", "dask_expr._groupby")
    for name in ("_mean_chunk", "_mean_combine", "_mean_agg")
]
SCIPY_DECORATOR = _row(
    "scipy.stats._axis_nan_policy", "axis_nan_policy_decorator", "hypotest_fun_in"
)

# Attributes that we read, and hooks that our classes define.
for _module, _names in {
    "pint.registry": "_registry",
    "pint.facets.plain.registry": "_units _units_casei",
    "pint.facets.plain.unit": "_REGISTRY",
    "pint.facets.nonmultiplicative.registry": "_is_multiplicative",
    "pint.compat": "upcast_type_map",
    "pandas.core.dtypes.generic": "_typ",
    "pandas.core.arrays.base": "_groupby_op _mode _quantile _values_for_json",
    "pandas.core.window.rolling": "_get_window_indexer _grouper _selected_obj",
    "pandas.plotting._core": "_parent",
    "openpyxl.worksheet._read_only": "_get_source",
}.items():
    for _name in _names.split():
        _row(_module, _name)


def missing_names(package: str) -> list[str]:
    """The names of the table that the installed version of a library does not have."""

    @cache
    def code_of(module: str) -> Any:
        try:
            loader: Any = getattr(find_spec(module), "loader", None)
        except ModuleNotFoundError:
            return None
        return loader and loader.get_code(module)

    def exists(row: PrivateName) -> bool:
        code = code_of(row.module)
        return code is not None and defines(code, row.name, row.variables)

    return [f"{r.module}.{r.name}" for r in TABLE if r.package == package and not exists(r)]


@cache
def check_library(package: str) -> None:
    """Warn, once, if an imported library lacks any of its names in the table."""
    if missing := missing_names(package):
        warn(
            f"measval relies on {', '.join(missing)}, which this version of {package} does not "
            f"have. Work that mixes the two may fail or go unchecked: upgrade measval, or install "
            f"an earlier {package}"
        )


def variables_of(*functions: PrivateName) -> dict[str, Any]:
    """Return the variables of the first of these functions that is running; empty if none is."""
    for function in functions:
        package = function.package
        for call in library_calls(package) if package in sys.modules else ():
            check_library(package)
            if call.function == function.name:
                return call.variables
    return {}


class AttributeFor:
    """An attribute that exists only when one private function of a library asks for it."""

    def __init__(self, function: PrivateName, name: str, answer: Callable[[Any], Any]) -> None:
        self.function, self.name, self.answer = function, name, answer

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        call = direct_caller()
        if instance is not None and call.package == self.function.package:
            check_library(call.package)
            if call.function == self.function.name:
                return self.answer(instance)
        raise AttributeError(f"'Measured' object has no attribute {self.name!r}")
