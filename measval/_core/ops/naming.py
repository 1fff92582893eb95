"""Named results. A name is an extra input with no errors, so derivatives to it are kept too."""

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
    # A scalar input with `errors=None` stays on the fast routes.
    marker = Input(value.nominal, value.unit, () if value.shape else None, name, description)
    if value.is_scalar:
        entries = flatten(value.derivatives).items()
        gradient = {key: derivative and value.scale * derivative for key, derivative in entries}
        result = Value(value.nominal, value.unit, gradient | {marker: 1.0})
    else:
        terms = value.derivatives.terms + of_input(marker).derivatives.terms
        result = value._replace(derivatives=Jacobian(value.shape, terms))
    marker.history = History(marks=result.gross_derivative())
    return result


def check_named_in_time(result: Value, x: Value, marker: Input) -> None:
    """Refuse a result that was calculated from x before x was named."""
    used = {each.origin for each in result.inputs()}
    behind = {each.origin for each in x.inputs()} - {marker.origin}
    if behind and marker.origin not in used and behind <= used:
        raise InputError(
            f"this result was not calculated from the value named {marker.name!r}, though it has "
            f"the same inputs: write x = x.named({marker.name!r}) first, and then calculate with x"
        )
