"""Messages for a value that is passed to a library, or meets an operand, that cannot take it."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from measval._compat.frames import Call, caller, calls_from
from measval._compat.private_names import SCIPY_DECORATOR
from measval._errors import WAY_OUT, UnsupportedError
from measval._warnings import LinearizationWarning, warn

_FIT = "use measval.fit(model, x, y, guess), which gives the parameters their errors"
_SOLVE = "use measval.solve(f, guess, args), which gives the root its errors"
_PROPAGATE = (
    "put the call in a function that takes the uncertain values as arguments, and wrap that with "
    "measval.propagate"
)
_INTERPOLATE = f"np.interp draws straight lines through values; otherwise {_PROPAGATE}"
_STATISTICS = (
    "use np.mean or np.std on Measured(values), or Measured.from_samples(values) for a mean with "
    "the precision of its scatter"
)
_TIMES = "give the durations as a Series, or convert them with .to_numpy()"
_XARRAY = "work on its .values, with the axes in matching order, or on a pandas column"

# These cannot work on an object array either, and their own errors would not name the cause.
_FLOATS_ONLY = {
    name: advice
    for advice, names in {
        _FIT: "curve_fit least_squares leastsq linregress",
        _SOLVE: "fsolve root brentq brenth bisect ridder toms748",
        _INTERPOLATE: """interp1d CubicSpline PchipInterpolator Akima1DInterpolator splrep splev
            UnivariateSpline InterpolatedUnivariateSpline make_interp_spline BSpline PPoly griddata
            RegularGridInterpolator interpn RectBivariateSpline RBFInterpolator""",
        _PROPAGATE: "quad dblquad tplquad nquad solve_ivp odeint savgol_filter medfilt detrend",
    }.items()
    for name in names.split()
}
_FLOATS_ONLY_MODULES = {
    "scipy.ndimage": _PROPAGATE,
    "scipy.fft._basic": _PROPAGATE,
    "scipy.linalg._basic": _PROPAGATE,
    "scipy.linalg._decomp": _PROPAGATE,
    "scipy.stats._distn_infrastructure": _PROPAGATE,
    "pandas.core.arrays.timedeltas": _TIMES,
    "xarray.core": _XARRAY,
}
# These run, but they choose their steps by nominal value, so the result's errors are wrong.
_SEARCHES = {"minimize_scalar", "brent", "fminbound", "golden"}
_LIBRARIES = {"scipy": _PROPAGATE, "statistics": _STATISTICS}


def _library_calls(through_callbacks: bool) -> Iterator[Call]:
    """The running calls of libraries, from the nearest one out to the user's own call."""
    for call in calls_from(caller()):
        if call.package in (*_LIBRARIES, "pandas", "xarray"):
            yield call
        elif call.package == "measval" or not (call.package == "numpy" or through_callbacks):
            return


def _name(call: Call) -> str:
    variables = call.variables
    if call.function in ("__init__", "__call__") and "self" in variables:
        return type(variables["self"]).__name__
    # scipy.stats converts its arguments in a decorator.
    return str(getattr(variables.get(SCIPY_DECORATOR.variables[0]), "__name__", call.function))


def _floats_only(calls: list[Call]) -> str | None:
    for call in reversed(calls):
        package, module = call.package, call.module
        if package == "scipy" and (name := _name(call)) in _FLOATS_ONLY:
            cause = f"scipy's {name} takes plain floats, which would drop the uncertainty"
            return f"{cause}: {_FLOATS_ONLY[name]}"
        for start, advice in _FLOATS_ONLY_MODULES.items():
            if module.startswith(start):
                return f"{package} cannot work on uncertain values here: {advice}"
    return None


def _library_advice() -> str | None:
    """If scipy or `statistics` is the caller, return a message with the cause and the fix."""
    calls = [each for each in _library_calls(True) if each.package in _LIBRARIES]
    if not calls:
        return None
    package = calls[0].package
    cause = f"{package} takes plain floats here, which would drop the uncertainty"
    return _floats_only(calls) or f"{cause}: {_LIBRARIES[package]}"


def for_dtype() -> str:
    # Libraries often ask for a dtype only to see if there is one, so this must be fast.
    found = _library_advice() if caller().package == "scipy" else None
    return found or "In pandas, wrap the float column first: measval.pandas.series(column)"


def refusal(what: str) -> UnsupportedError:
    """The error for a conversion to `what`, which would drop the uncertainty."""
    usual = f"{what} would drop the uncertainty and units: {WAY_OUT}"
    return UnsupportedError(_library_advice() or usual)


def check_calling_library() -> None:
    """Raise or warn now if the calling library would go wrong later without a clear message."""
    calls = list(_library_calls(False))
    if calls and (message := _floats_only(calls)):
        raise UnsupportedError(message)
    if any(each.package == "scipy" and each.function in _SEARCHES for each in calls):
        warn(
            f"scipy finds this minimum's place, but not the errors of that place: {_PROPAGATE}",
            LinearizationWarning,
        )


def check_unwrapped() -> None:
    """Refuse a ufunc call that xarray makes with the plain array of one of its objects."""
    if caller().package == "xarray":
        check_calling_library()


def check_ufunc(ufunc: np.ufunc, operands: tuple[Any, ...]) -> None:
    # scipy's root finders call isnan on each result. After that, their C code would hide our error.
    if ufunc is np.isnan:
        check_calling_library()
    else:
        check_unwrapped()
    for operand in operands:
        if hasattr(operand, "dims"):
            check_labels(operand)
        elif not hasattr(operand, "_measval_value"):
            check_operand(operand)


def check_labels(array: Any) -> None:
    """Warn if the operand is an xarray object, whose labels are dropped."""
    if getattr(array, "dims", None):
        warn(
            f"the result is a plain Measured array: the dimension names {tuple(array.dims)} and "
            "their coordinates are dropped, and axes are paired by position. Pass the DataArray's "
            ".values, with its axes in the order you want"
        )


def check_operand(operand: Any) -> None:
    """Refuse complex numbers and dates with a reason, which Python would not give."""
    kind = getattr(getattr(operand, "dtype", None), "kind", None)
    if isinstance(operand, complex) or kind == "c":
        raise UnsupportedError(
            "a Measured is real, and cannot meet a complex number: work with the real and "
            "imaginary parts apart, or wrap a function that returns real results, such as modulus "
            "and phase, with measval.propagate"
        )
    if isinstance(operand, date) or kind == "M":
        raise UnsupportedError(
            "a date or a time of day is no quantity: subtract the time it is counted from, which "
            "gives a timedelta"
        )
