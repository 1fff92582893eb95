"""One call of a user's function in its declared units, ready to be repeated with other numbers."""

import copy
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from measval._callables.arguments import (
    Nest,
    Path,
    argument_name,
    everything,
    is_column,
    is_measured,
)
from measval._core.numpy.shapes import indexed
from measval._core.ops.coercion import NotNumericError, as_value
from measval._core.sources.sources import as_reading
from measval._core.units.conversions import is_in_radians
from measval._core.units.unit import NUMBER, Unit, as_quantity, as_unit, interned
from measval._core.value import Value, exact
from measval._errors import InputError, UnitError, UnsupportedError

_BASE_UNITS = {
    "[length]": "meter",
    "[mass]": "kilogram",
    "[time]": "second",
    "[temperature]": "kelvin",
    "[substance]": "mole",
    "[current]": "ampere",
    "[luminosity]": "candela",
}
# Takes a float or an array for each argument, and whether to bypass cached objects.
Run = Callable[[Sequence[Any], bool], Any]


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
        """Return the declared units for one attribute or function of a module, class or object.

        Input units that were given by position are kept only if `positional` is true.
        """
        output = self.output
        if isinstance(output, Mapping) or output is None:
            output = (output or {}).get(name, self.by_name.get(name))
        inputs = None if self.is_positional and not positional else self.inputs
        return Declared(inputs, output, self.by_name)

    def of_part(self, path: Path) -> "Declared":
        """Return the declared units for the object at `path` in the function's result."""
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
        """Convert one argument to the units that were declared for it. `path` says which it is."""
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
        # The conversion to Pa is then refused, with advice about the barometer.
        return as_unit("Pa", unit)
    if not unit.dimensions.keys() <= _BASE_UNITS.keys():
        raise UnitError(f"{unit} has no SI base units: declare this argument's units by name")
    powers = {_BASE_UNITS[dimension]: power for dimension, power in unit.dimensions.items()}
    return interned(unit.registry, powers | ({"radian": unit.angle} if unit.angle else {}))


class Argument(NamedTuple):
    value: Value
    name: str
    index: Any = None  # of a pandas column
    holders: tuple[Any, ...] = ()  # the keys that lead to it, if it is inside a container


class FloatCall(NamedTuple):
    name: str
    arguments: list[Argument]
    run: Run
    by_row: bool = False  # whether it is known to take scalars only
    repeats: bool = False  # whether it runs again a function that made an object earlier
    constructs: bool = False  # whether f is a class


class MadeByCall:
    """Base class of the proxies for objects that f returns. It holds the call that made one."""

    __slots__ = ()
    _measval_call: FloatCall


def carries_errors(thing: Any) -> bool:
    return is_measured(thing) or issubclass(type(thing), MadeByCall)


class Binder:
    """Makes the `FloatCall` of `f(*args, **kwargs)`."""

    def __init__(
        self, f: Callable[..., Any], name: str, names: Sequence[str], declared: Declared
    ) -> None:
        self._f, self._name, self._names, self._declared = f, name, names, declared

    def bound(
        self, args: Sequence[Any], kwargs: dict[str, Any], plain: Sequence[Any] = ()
    ) -> FloatCall:
        """Prepare the call. The arrays in `plain` have no errors, but are split into rows too."""
        chosen = set(map(id, plain))
        whole = chosen | {id(a) for a in (*args, *kwargs.values()) if is_measured_column(a)}

        def is_leaf(thing: Any) -> bool:
            return id(thing) in whole or issubclass(type(thing), MadeByCall)

        given = Nest((args, kwargs), lambda t: is_leaf(t) or is_measured(t), closed=is_leaf)

        def part_for(leaf: Any, path: Path) -> FloatCall:
            if isinstance(leaf, MadeByCall):
                return leaf._measval_call
            is_plain = id(leaf) in chosen and not Nest(leaf, is_measured).leaves
            return self._plain(leaf, path) if is_plain else self._measured(leaf, path, given)

        parts = list(map(part_for, given.leaves, given.paths))
        ends = itertools.accumulate((len(part.arguments) for part in parts), initial=0)
        runs = [(p.run, slice(*s)) for p, s in zip(parts, itertools.pairwise(ends), strict=True)]

        def run(numbers: Sequence[Any], afresh: bool) -> Any:
            args, kwargs = given.filled([make(numbers[span], afresh) for make, span in runs])
            return self._f(*args, **kwargs)

        arguments = [argument for part in parts for argument in part.arguments]
        if self._declared.takes_quantities:  # they have no labels for f to align them by
            arguments = aligned(arguments)
        by_row, repeats = any(part.by_row for part in parts), any(part.repeats for part in parts)
        return FloatCall(self._name, arguments, run, by_row, repeats, isinstance(self._f, type))

    def _measured(self, thing: Any, path: Path, given: Nest) -> FloatCall:
        name = argument_name(path, self._names)
        value = self._declared.argument(thing, path, self._names, f"{name} of {self._name}")
        argument = Argument(value, name, thing.index if is_column(thing) else None, path[2:])
        if not self._declared.takes_quantities:
            return FloatCall(name, [argument], lambda numbers, _: _like(thing, numbers[0]))
        if None in path:
            raise UnitError(f"{name} is in a table, which cannot hold Quantities: pass the column")
        unit = value.unit
        if unit is NUMBER:  # pint refuses to mix registries
            units = (as_value(leaf).unit for leaf in given.leaves if is_measured(leaf))
            unit = interned(next((u.registry for u in units if u is not NUMBER), None), {})
        return FloatCall(name, [argument], lambda numbers, _: as_quantity(numbers[0], unit))

    def _plain(self, thing: Any, path: Path) -> FloatCall:
        """Prepare an argument that is a plain array. Cells that are not floats go by index."""
        name, cells = argument_name(path, self._names), np.asarray(thing)
        floats = cells.dtype.kind == "f"
        value = as_value(thing) if floats else exact(np.arange(cells.size).reshape(cells.shape))

        def run(numbers: Sequence[Any], _: bool) -> Any:
            return _like(thing, numbers[0]) if floats else cells.item(int(numbers[0]))

        argument = Argument(value, name, thing.index if is_column(thing) else None)
        return FloatCall(name, [argument], run)


def is_measured_column(thing: Any) -> bool:
    return is_column(thing) and bool(Nest(thing, is_measured).leaves)


def _like(original: Any, numbers: Any) -> Any:
    if type(numbers) is float or not is_column(original):
        return numbers
    return type(original)(numbers, index=original.index, name=original.name)


def aligned(arguments: list[Argument]) -> list[Argument]:
    """The arguments, with every Series in the order of the first one's labels."""
    first = next((each for each in arguments if each.index is not None), None)
    made = []
    for each in arguments:
        if first is not None and each.index is not None and not each.index.equals(first.index):
            places = each.index.get_indexer(first.index) if each.index.is_unique else None
            if places is None or not np.array_equal(np.sort(places), np.arange(len(each.index))):
                raise InputError(
                    f"the columns {first.name} and {each.name} have different row labels: "
                    "take them from one table, or align them first"
                )
            each = each._replace(value=indexed(each.value, places), index=first.index)
        made.append(each)
    return made


def checked_for_change(call: FloatCall) -> FloatCall:
    """Wrap the call so that its first run is done twice, and raises if the two results differ."""
    pending = call.repeats

    def run(numbers: Sequence[Any], afresh: bool) -> Any:
        nonlocal pending
        spare = copy.deepcopy(numbers) if pending else numbers
        returned = call.run(numbers, afresh)
        if pending:
            then, now = _numbers(returned), _numbers(call.run(spare, True))
            pending = False
            if len(then) != len(now) or not np.allclose(then, now, 1e-6, 0, equal_nan=True):
                raise UnsupportedError(
                    f"{call.name} is no longer what it was when the object was made: the object "
                    "is shared or has been changed, or f's own state has. Have f return the "
                    "numbers that you need"
                )
        return returned

    return call._replace(run=run)


def _numbers(returned: Any) -> list[float]:
    found: list[float] = []
    for leaf in Nest(returned, everything).leaves:
        with suppress(NotNumericError):
            found += as_value(leaf).array.reshape(-1).tolist()
    return found
