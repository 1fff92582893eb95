"""Find every uncertain value that a call can access, and copy the call with other values.

The search starts at the function and its arguments, and follows globals, closures, defaults,
attributes, classes and containers. Each object that leads to a value is copied. Nothing is written
to, so the user's own objects are unchanged, also for other threads.
"""

import types
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from measval._callables.arguments import is_measured, positional_names
from measval._callables.captured.copiers import ATOMS, Copier, Libraries, Part, copier_of
from measval._compat.bytecode import Names, is_dispatcher, names_in, variable_names, with_same_code
from measval._compat.pint_internals import QUANTITY_TYPE
from measval._core.number.measured import Measured
from measval._core.ops.coercion import as_value
from measval._errors import MeasvalError

_CODE = type, types.FunctionType, types.ModuleType


class Node:
    """One object that the search found. `passed` is true if it is in the call's arguments."""

    def __init__(self, thing: Any, name: str, passed: bool) -> None:
        self.thing, self.name, self.passed = thing, name, passed
        self.make: Callable[[dict[Any, Any]], Any] | None = None
        self.parts: list[tuple[Part, Node]] = []
        self.users: list[Node] = []  # the nodes that must be copied if this one is


class _Namespace(NamedTuple):
    """The global variables of a module. They are copied into a new module object."""

    names: dict[str, Any]

    def make(self, _: Any) -> types.ModuleType:
        made = types.ModuleType("copy")
        vars(made).update(self.names)
        return made


class CapturedValues:
    """Finds the uncertain `values` that a call of f can access, with the arguments first."""

    def __init__(
        self, f: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> None:
        self.values: list[Node] = []
        self._nodes: dict[tuple[int, Any], Node] = {}
        self._unread: list[Node] = []
        self._mentioned: set[str] = set()
        self._unmentioned: dict[str, list[tuple[Node, Part]]] = defaultdict(list)
        self._functions: list[tuple[Node, Names, Node]] = []
        self._libraries = Libraries()
        names = positional_names(f)
        names += [f"argument {number + 1}" for number in range(len(names), len(args))]
        pairs = [*zip(names, args, strict=False), *kwargs.items()]
        given = [self._walk(thing, name, True) for name, thing in pairs]
        self._args = given[: len(args)]
        self._kwargs = dict(zip(kwargs, given[len(args) :], strict=True))
        self._f = self._walk(f, "self" if not hasattr(f, "__name__") else f.__name__, False)
        self._copied = self._leading_to_values()
        for node in self._copied:
            node.parts = [pair for pair in node.parts if pair[1] in self._copied]

    def _walk(self, thing: Any, name: str, passed: bool) -> Node:
        root = self._node(thing, name, passed)
        while self._unread:
            node = self._unread.pop()
            count = len(self._unread)
            self._read(node)
            self._unread[count:] = self._unread[count:][::-1]
        return root

    def _node(self, thing: Any, name: str, passed: bool) -> Node:
        # Plain containers that are both passed and captured get a copy for each role.
        passed = passed and _is_data(thing)
        key = (id(thing.names), "globals") if type(thing) is _Namespace else (id(thing), passed)
        if key not in self._nodes:
            self._nodes[key] = Node(thing, name, passed)
            self._unread.append(self._nodes[key])
        return self._nodes[key]

    def _read(self, node: Node) -> None:
        thing, kind = node.thing, type(node.thing)
        if _is_value(thing, node.passed):
            if not as_value(thing).is_exact:
                self.values.append(node)
            return
        copier: Copier | None
        if kind is types.FunctionType and not is_dispatcher(thing):
            copier = self._function(node)
        elif kind is _Namespace:
            variables = thing.names.copy().items()
            parts = [Part(key, each, str(key), setattr, False, True) for key, each in variables]
            copier = Copier(thing.make, parts)
        elif issubclass(kind, types.ModuleType):
            copier = None if self._libraries.have_module(vars(thing)) else self._module(thing)
        else:
            copier = copier_of(thing, node.passed, self._libraries)
        if copier is None:
            return
        node.make = copier.make
        for part in copier.parts:
            if type(part.thing) in ATOMS:
                continue
            if part.if_named and part.key not in self._mentioned:
                self._unmentioned[part.key].append((node, part))
            else:
                self._follow(node, part)

    def _follow(self, node: Node, part: Part) -> None:
        label = part.label
        if node.passed and part.is_item and label.startswith("."):
            label = f"[{part.key!r}]"
        name = node.name + label if label[:1] in ("", "[", ".") else label
        child = self._node(part.thing, name, node.passed and part.is_item)
        node.parts.append((part, child))
        if type(node.thing) is not types.FunctionType or part.key != "globals":
            child.users.append(node)

    def _module(self, module: types.ModuleType) -> Copier:
        # The code may get the module's values by a calculated name.
        self._mention({key for key, each in vars(module).items() if isinstance(each, Measured)})
        return Copier(lambda new: new[0], [Part(0, _Namespace(vars(module)))])

    def _function(self, node: Node) -> Copier:
        f = node.thing
        (parameters, free), cells = variable_names(f), f.__closure__ or ()
        parts = [Part(n, cell, free[n]) for n, cell in enumerate(cells)]
        by_name = dict(zip(parameters[::-1], (f.__defaults__ or ())[::-1], strict=False))
        keywords = f.__kwdefaults__ or {}
        parts += [Part((key,), each, key) for key, each in (by_name | keywords).items()]
        parts.append(Part("__dict__", f.__dict__, f.__name__, setattr))
        if not self._libraries.have_module(f.__globals__):
            names, space = names_in(f), _Namespace(f.__globals__)
            parts.append(Part("globals", space))
            self._functions.append((node, names, self._node(space, "", False)))
            self._mention(names.all)

        def make(new: dict[Any, Any]) -> Any:
            space = vars(new["globals"]) if "globals" in new else f.__globals__
            closure = tuple(new.get(number, cell) for number, cell in enumerate(cells))
            values = tuple(new.get((key,), each) for key, each in by_name.items())[::-1]
            made = with_same_code(f, space, values, closure)
            made.__kwdefaults__ = {key: new.get((key,), each) for key, each in keywords.items()}
            made.__dict__, made.__qualname__ = f.__dict__, f.__qualname__
            return made

        return Copier(make, parts)

    def _mention(self, names: Any) -> None:
        for name in sorted(names - self._mentioned):
            self._mentioned.add(name)
            for node, part in self._unmentioned.pop(name, ()):
                self._follow(node, part)

    def _leading_to_values(self) -> set[Node]:
        stored = frozenset({"globals", "eval"}).union(*(n.stored for _, n, _ in self._functions))
        for function, names, space in self._functions:
            # Functions that may pass things on through a global must all see one copy of it.
            used = [each for part, each in space.parts if part.key in names.globals]
            for each in [space] if names.globals & stored else used:
                each.users.append(function)
        found, waiting = set(self.values), list(self.values)
        while waiting:
            fresh = set(waiting.pop().users) - found
            found |= fresh
            waiting += fresh
        return found

    def copied(self, new: Callable[[Node], Any], code: bool = True) -> tuple[Any, Any, Any]:
        """Copies of f, args and kwargs, with `new(node)` in place of each value.

        Without `code`, functions, classes and modules are not copied.
        """
        nodes = self._copied
        if not code:
            nodes = {node for node in nodes if not issubclass(type(node.thing), _CODE)}
        copies = _Copies(nodes, new)
        args = tuple(map(copies.of, self._args))
        kwargs = {key: copies.of(node) for key, node in self._kwargs.items()}
        f = copies.of(self._f) if code else None
        copies.fill()
        return f, args, kwargs


class _Copies:
    def __init__(self, nodes: set[Node], new: Callable[[Node], Any]) -> None:
        self._nodes, self._new = nodes, new
        self._made: dict[Node, Any] = {}
        self._unfilled: list[Node] = []

    def of(self, node: Node) -> Any:
        if node not in self._nodes:
            return node.thing
        if node not in self._made:
            if node.make is None:
                self._made[node] = self._new(node)
            else:
                needed = {part.key: self.of(each) for part, each in node.parts if not part.put}
                try:
                    self._made[node] = node.make(needed)
                except TypeError as error:
                    if isinstance(error, MeasvalError):
                        raise
                    return node.thing  # it cannot be copied, so its values cannot be varied
                self._unfilled.append(node)
        return self._made[node]

    def fill(self) -> None:
        while self._unfilled:
            node = self._unfilled.pop()
            for part, each in node.parts:
                if part.put:
                    part.put(self._made[node], part.key, self.of(each))


def _is_value(thing: Any, passed: bool) -> bool:
    """Whether this is a `Measured`, or an argument that holds one, such as a Quantity."""
    kind = type(thing)
    if issubclass(kind, Measured) or not passed:
        return issubclass(kind, Measured)
    if issubclass(kind, QUANTITY_TYPE):
        return is_measured(thing.magnitude)
    return is_measured(thing) and not hasattr(kind, "__pandas_priority__")


def _is_data(thing: Any) -> bool:
    kinds = list, tuple, dict, types.MappingProxyType, types.SimpleNamespace, np.ndarray
    marks = "__dataclass_fields__", "__pandas_priority__", "_measval_value", "_measval_moved"
    kind = type(thing)
    return issubclass(kind, (*kinds, QUANTITY_TYPE)) or any(hasattr(kind, mark) for mark in marks)
