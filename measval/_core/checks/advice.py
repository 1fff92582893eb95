"""What to tell someone whose value meets a library or an operand that cannot take it."""

from collections.abc import Iterator
from datetime import date
from types import FrameType
from typing import Any

import numpy as np

from measval._compat.frames import caller, module_of, package_of
from measval._core.ops.coercion import NotNumericError, as_value
from measval._core.value import Value
from measval._errors import WAY_OUT, UnsupportedError
from measval._warnings import LinearizationWarning, MeasvalWarning, warn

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

# These cannot work on an object array either, and would fail in words that name no cause.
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
# These run, but their steps are chosen by nominal value, so the result's errors mean nothing.
_SEARCHES = {"minimize_scalar", "brent", "fminbound", "golden"}
_LIBRARIES = {"scipy": _PROPAGATE, "statistics": _STATISTICS}


def _library_frames(through_callbacks: bool) -> Iterator[FrameType]:
    """Outwards from the caller, to the user's call of a library."""
    frame: FrameType | None = caller()
    while frame is not None and (package := package_of(frame)) != "measval":
        if package in (*_LIBRARIES, "pandas", "xarray"):
            yield frame
        elif package != "numpy" and not through_callbacks:
            return
        frame = frame.f_back


def _name(frame: FrameType) -> str:
    if frame.f_code.co_name in ("__init__", "__call__") and "self" in frame.f_locals:
        return type(frame.f_locals["self"]).__name__
    # scipy.stats converts its arguments in a decorator.
    return str(getattr(frame.f_locals.get("hypotest_fun_in"), "__name__", frame.f_code.co_name))


def _floats_only(frames: list[FrameType]) -> str | None:
    for frame in reversed(frames):
        package, module = package_of(frame), module_of(frame)
        if package == "scipy" and (name := _name(frame)) in _FLOATS_ONLY:
            cause = f"scipy's {name} takes plain floats, which would drop the uncertainty"
            return f"{cause}: {_FLOATS_ONLY[name]}"
        for start, advice in _FLOATS_ONLY_MODULES.items():
            if module.startswith(start):
                return f"{package} cannot work on uncertain values here: {advice}"
    return None


def _library_advice() -> str | None:
    """Cause and fix for the library call that is under way, if there is one."""
    frames = [each for each in _library_frames(True) if package_of(each) in _LIBRARIES]
    if not frames:
        return None
    package = package_of(frames[0])
    cause = f"{package} takes plain floats here, which would drop the uncertainty"
    return _floats_only(frames) or f"{cause}: {_LIBRARIES[package]}"


def for_dtype() -> str:
    # Libraries ask for a dtype all the time only to see if there is one, so this must be quick.
    found = _library_advice() if package_of(caller()) == "scipy" else None
    return found or "In pandas, wrap the float column first: measval.pandas.series(column)"


def refusal(what: str) -> UnsupportedError:
    """For a conversion to `what`."""
    return UnsupportedError(
        _library_advice() or f"{what} would drop the uncertainty and units: {WAY_OUT}"
    )


def check_library() -> None:
    """Speak now if the caller is bound to go wrong later, where no message of ours is seen."""
    frames = list(_library_frames(False))
    if frames and (message := _floats_only(frames)):
        raise UnsupportedError(message)
    if any(package_of(each) == "scipy" and each.f_code.co_name in _SEARCHES for each in frames):
        warn(
            f"scipy finds this minimum's place, but not the errors of that place: {_PROPAGATE}",
            LinearizationWarning,
        )


def check_unwrapped() -> None:
    """For a ufunc whose other operand xarray may have taken from its labels."""
    if package_of(caller()) == "xarray":
        check_library()


def check_ufunc(ufunc: np.ufunc, operands: tuple[Any, ...]) -> None:
    # scipy's root finders look at each result with isnan, before their C code hides our error.
    if ufunc is np.isnan:
        check_library()
    else:
        check_unwrapped()
    for operand in operands:
        if hasattr(operand, "dims"):
            check_labels(operand)
        elif not hasattr(operand, "_measval_value"):
            check_operand(operand)


def check_labels(array: Any) -> None:
    """For an operand of xarray's."""
    if array.dims:
        warn(
            f"the result is a plain Measured array: the dimension names {tuple(array.dims)} and "
            "their coordinates are dropped, and axes are paired by position. Pass the DataArray's "
            ".values, with its axes in the order you want",
            MeasvalWarning,
        )


def as_operand(thing: Any) -> Value | None:
    """The other operand of an operator; None to let it take its turn."""
    try:
        value = as_value(thing)
    except NotNumericError:
        check_operand(thing)
        return None
    if hasattr(thing, "dims"):
        check_labels(thing)
    return value


def check_operand(operand: Any) -> None:
    """Refuse the operands that users take for numbers, which Python would turn down unexplained."""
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
