"""The units that `inputs=` and `output=` declare for a function's arguments and results."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from measval._callables.arguments import Nest, Path, everything
from measval._core.ops.coercion import as_value
from measval._core.sources.sources import as_reading
from measval._core.units.conversions import is_in_radians
from measval._core.units.unit import Unit, as_unit, interned
from measval._core.value import Value
from measval._errors import InputError, UnitError

_BASE_UNITS = {
    "[length]": "meter",
    "[mass]": "kilogram",
    "[time]": "second",
    "[temperature]": "kelvin",
    "[substance]": "mole",
    "[current]": "ampere",
    "[luminosity]": "candela",
}


class Declared(NamedTuple):
    inputs: Any = None
    output: Any = None
    # Units of attributes and members, wherever one of that name is met.
    by_name: Mapping[Any, Any] = {}

    @staticmethod
    def checked(inputs: Any, output: Any) -> "Declared":
        units = Nest(inputs, lambda each: not _is_word(each, "SI")).leaves
        of_inputs = [] if _is_word(inputs, "pint") else units
        for each in [*of_inputs, *Nest(output, everything).leaves]:
            as_unit(each)
        return Declared(inputs, output, output if isinstance(output, Mapping) else {})

    @property
    def takes_quantities(self) -> bool:
        return _is_word(self.inputs, "pint")

    @property
    def is_positional(self) -> bool:
        return not (isinstance(self.inputs, Mapping) or self._is_for_all)

    @property
    def _is_for_all(self) -> bool:
        return self.takes_quantities or _is_word(self.inputs, "SI")

    def of_member(self, name: Any, positional: bool = False) -> "Declared":
        """The units for a member of a module, class or object; by position too, if asked."""
        output = self.output
        if isinstance(output, Mapping) or output is None:
            output = (output or {}).get(name, self.by_name.get(name))
        inputs = None if self.is_positional and not positional else self.inputs
        return Declared(inputs, output, self.by_name)

    def of_part(self, path: Path) -> "Declared":
        """The units for an object among the results."""
        return self._replace(output=_declared_for(self.output, path, "output"))

    def check_parameters(self, f: Any, names: Sequence[str]) -> None:
        if isinstance(self.inputs, Mapping):
            try:
                inspect.signature(f).bind_partial(**{n: 0 for n in self.inputs if n not in names})
            except TypeError as error:
                message = f"inputs names a parameter that f does not have: {error}"
                raise InputError(message) from None
            except ValueError:
                pass  # a compiled function does not say

    def argument(self, thing: Any, path: Path, names: Sequence[str], name: str) -> Value:
        """A leaf of `(args, kwargs)` in the units that the function works in."""
        if self.takes_quantities:
            return as_value(thing, name)
        units = _one(_declared_for(self._of_argument(path[1], names), path[2:], "inputs"), "inputs")
        try:
            if _is_word(units, "SI"):
                value = as_value(thing, name)
                return value.to(_in_si(value.unit))
            value = as_reading(thing, units, name)
        except UnitError as error:
            raise UnitError(f"{name}: {error}") from None
        unit = value.unit
        if units is None and not (unit.plain or (unit.is_angle and is_in_radians(unit))):
            raise UnitError(
                f"{name} is in {unit}, and a float function cannot see units: {self._advice()}"
            )
        return value

    def _advice(self) -> str:
        if self.inputs is None:
            return (
                "say which it works in, with propagate(f, inputs=..., output=...); "
                'inputs="SI" is for SI throughout'
            )
        if is_one_unit(self.inputs):
            return (
                f'inputs="{self.inputs}" is for the first argument alone. Give units for each, '
                f'as in inputs=("{self.inputs}", "{self.inputs}"), or a dict by parameter name'
            )
        return f"inputs={self.inputs!r} has none for it, so add those that it works in"

    def result(self, thing: Any, path: Path, name: str) -> Value:
        if self.output is None:
            units = self.by_name.get(path[-1]) if path else None
        else:
            units = _declared_for(self.output, path, "output")
        return as_reading(as_value(thing, f"the result of {name}"), _one(units, "output"))

    def _of_argument(self, key: int | str, names: Sequence[str]) -> Any:
        """The declared units of an argument, whether it is passed by position or by name."""
        if self._is_for_all:
            return self.inputs
        if isinstance(self.inputs, Mapping):
            named = isinstance(key, int) and key < len(names)
            return self.inputs.get(names[int(key)] if named else key, self.inputs.get(key))
        skipped = int(list(names[:1]) in (["self"], ["cls"]))
        listed = [self.inputs] if is_one_unit(self.inputs) else self.inputs
        by_position: dict[int | str, Any] = dict(enumerate(listed, skipped))
        return by_position.get(names.index(key) if key in names else key)


def is_one_unit(declared: Any) -> bool:
    return not isinstance(declared, tuple | list | Mapping)


def _is_word(declared: Any, word: str) -> bool:
    return isinstance(declared, str) and declared == word


def _declared_for(declared: Any, path: Path, what: str) -> Any:
    """The units for an item. Those that are declared for a container hold for all its items."""
    for key in path:
        if is_one_unit(declared):
            break
        try:
            declared = declared[key]
        except (LookupError, TypeError):
            raise InputError(f"{what} gives no units for item {key!r}: list every item") from None
    return declared


def _one(declared: Any, what: str) -> Any:
    if not is_one_unit(declared):
        raise InputError(f"{what} lists several units where there is one value: give one unit")
    return declared


def _in_si(unit: Unit) -> Unit:
    """The SI base units. pint's base units cannot be used, as they follow the registry's system."""
    if unit.has_gauge:
        # the conversion is then refused, with advice about the barometer
        return as_unit("Pa", unit)
    if not unit.dimensions.keys() <= _BASE_UNITS.keys():
        raise UnitError(f"{unit} has no SI base units: declare this argument's units by name")
    powers = {_BASE_UNITS[dimension]: power for dimension, power in unit.dimensions.items()}
    return interned(unit.registry, powers | ({"radian": unit.angle} if unit.angle else {}))
