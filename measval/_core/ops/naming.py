"""Named results. The name is an input with no errors, added last, so slopes to it are kept too."""

from measval._core.autodiff.gradient import flatten
from measval._core.autodiff.inputs import History, Input
from measval._core.autodiff.jacobian import Jacobian
from measval._core.value import Value, of_input
from measval._errors import InputError, UnsupportedError


def named(value: Value, name: str, description: str | None = None) -> Value:
    if not isinstance(name, str) or not isinstance(description, str | None):
        raise UnsupportedError('a name and a description must be text, as in x.named("W")')
    if not name.strip():
        raise InputError('the name is empty: give one, as in x.named("W")')
    # Without a tuple of errors a scalar input keeps to the short cuts.
    marker = Input(value.nominal, value.unit, () if value.shape else None, name, description)
    if value.is_scalar:
        slopes = flatten(value.derivatives).items()
        gradient = {key: slope and value.scale * slope for key, slope in slopes}
        result = Value(value.nominal, value.unit, gradient | {marker: 1.0})
    else:
        terms = value.derivatives.terms + of_input(marker).derivatives.terms
        result = value._replace(derivatives=Jacobian(value.shape, terms))
    marker.history = History(marks=result.gross_slope())
    return result


def check_named_in_time(result: Value, x: Value, marker: Input) -> None:
    """A result that rests on all of x, but not on its name, was calculated from x unnamed."""
    used = {each.origin for each in result.inputs()}
    behind = {each.origin for each in x.inputs()} - {marker.origin}
    if behind and marker.origin not in used and behind <= used:
        raise InputError(
            f"this result was not calculated from the value named {marker.name!r}, though it has "
            f"the same inputs: write x = x.named({marker.name!r}) first, and then calculate with x"
        )
