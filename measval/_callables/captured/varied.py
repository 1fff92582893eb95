"""Call a function with other values for all that it uses, whether passed to it or captured."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numpy as np

from measval._callables.arguments import Nest, checked_function, flat_nominals, is_measured, quietly
from measval._callables.captured.search import CapturedValues, Node
from measval._compat.frames import direct_caller
from measval._core.arrays import Array
from measval._core.autodiff.inputs import Input
from measval._core.number.measured import Measured, wrap
from measval._core.ops.coercion import as_value
from measval._core.units.unit import NUMBER
from measval._core.value import Value, build, of_input

_T = TypeVar("_T")
_NUDGE = 1e-4  # of a standard uncertainty


class Proxy(Measured):
    """A `Measured` that records when it is used in a calculation.

    The user's code still reads the original's nominal and uncertainty, so in `x / x0.nominal` the
    denominator is a constant.
    """

    __slots__ = ("_node", "_number", "_original", "_used")
    _node: Node
    _number: Any
    _original: Callable[[], Measured] | None  # None once this has been written to
    _used: set[Node]

    @property
    def _nominal(self) -> Any:
        self._used.add(self._node)
        return self._number

    @_nominal.setter
    def _nominal(self, number: Any) -> None:
        self._number, self._original = number, None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self._number))

    @property
    def size(self) -> int:
        return int(np.size(self._number))

    def __len__(self) -> int:
        return self.shape[0] if self.shape else super().__len__()

    def _following(self, method: Callable[[Measured, Any], Measured], argument: Any) -> Measured:
        """Convert or index the value, and return a new proxy. This does not count as a use."""
        original, used_before = self._original, self._node in self._used
        result = method(self, argument)
        if original is None or not isinstance(result, Measured):
            return result
        if not used_before:
            self._used.discard(self._node)
        value, node, used = as_value(result), self._node, self._used
        return proxy_for(Measured, value, lambda: method(original().copy(), argument), node, used)

    def to(self, units: Any) -> Measured:
        return self._following(Measured.to, units)

    def __getitem__(self, key: Any) -> Measured:
        return self._following(Measured.__getitem__, key)


def _of_the_original(name: str) -> property:
    def read(self: Proxy) -> Any:
        ours = direct_caller().package == "measval"
        original = self._original
        return getattr(super(Proxy, self) if ours or original is None else original(), name)

    return property(read)


for _name in (
    *("nominal", "quantity", "name", "description", "bias", "bias_limits", "precision", "dof"),
    *("effective_dof", "systematic", "standard", "limits", "uncertainty", "interval", "budget"),
):
    setattr(Proxy, _name, _of_the_original(_name))


@cache
def _class_for(kind: type) -> Any:
    """Return a `Proxy` class that derives from `kind`, so a user's subclass keeps its methods."""
    if kind is Measured:
        return Proxy
    return kind if issubclass(kind, Proxy) else type(kind.__name__, (Proxy, kind), {})


def proxy_for(
    kind: Any, value: Value, original: Callable[[], Measured], node: Node, used: set[Node]
) -> Measured:
    """A proxy for `value` that adds `node` to `used` when it is used in a calculation."""
    made: Proxy = Measured.__new__(_class_for(kind))
    made._node, made._used = node, used
    # The compiled kernel's own field stays empty, so it declines, and the property is read.
    made._start(value)
    made._original = original
    if hasattr(made, "__dict__"):
        vars(made).update(getattr(original(), "__dict__", {}))
    return made


class Widened(BaseException):
    """Raised when f uses an uncertain value that is not yet varied. The caller must start again.

    It is not an `Exception`, because callers catch those of f.
    """


class Varied:
    """A function that can be called with other values for each uncertain value that it uses.

    `values` and `names` list the arguments, and then the globals and other captured values that f
    uses.
    """

    def __init__(self, f: Callable[..., Any], args: tuple[Any, ...], kwargs: Any) -> None:
        checked_function(f)
        self._captured = CapturedValues(f, args, kwargs)
        self._own = {node: as_value(node.thing) for node in self._captured.values}
        self._varied = [node for node in self._own if node.passed]
        self._held: set[Node] = set()
        if len(self._varied) < len(self._own):
            with quietly():
                self.until_settled(lambda: self(self.values))

    @property
    def values(self) -> list[Value]:
        return [self._own[node] for node in self._varied]

    @property
    def names(self) -> list[str]:
        return [node.name for node in self._varied]

    @property
    def reachable(self) -> list[Value]:
        return list(self._own.values())

    @staticmethod
    def until_settled(work: Callable[[], _T]) -> _T:
        while True:
            with suppress(Widened):
                return work()

    def arguments(self, values: Sequence[Value]) -> tuple[Any, ...]:
        """The positional arguments with these values in them."""
        given = dict(zip(self._varied, map(wrap, values), strict=True))
        return tuple(self._captured.copied(lambda node: given.get(node, node.thing), code=False)[1])

    def __call__(self, values: Sequence[Value]) -> Any:
        """What f returns with these in place of `values`."""
        given = dict(zip(self._varied, values, strict=True))
        used: set[Node] = set()
        try:
            returned = self._run(given, used)
        except Exception:
            self._widen(used.difference(given, self._held))
            raise
        fresh = used.difference(given, self._held)
        if fresh:
            with quietly():
                self._held |= self._read_as_numbers(given, fresh, returned)
            self._widen(fresh - self._held)
        return returned

    def _widen(self, nodes: set[Node]) -> None:
        if nodes:
            self._varied += [node for node in self._own if node in nodes]
            raise Widened

    def _run(self, given: dict[Node, Value], used: set[Node]) -> Any:
        def new(node: Node) -> Measured:
            if node.passed:
                return wrap(given[node])
            value = given.get(node) or self._own[node]
            return proxy_for(type(node.thing), value, lambda: node.thing, node, used)

        f, args, kwargs = self._captured.copied(new)
        used.clear()  # copying has read some of them
        returned = f(*args, **kwargs)
        if isinstance(returned, Iterator):
            returned = tuple(returned)
        # A value may be returned without ever being read.
        for each in Nest(returned, is_measured).leaves if len(given) < len(self._own) else ():
            if isinstance(each, Proxy):
                used.add(each._node)
        return returned

    def _read_as_numbers(self, given: dict[Node, Value], nodes: set[Node], base: Any) -> set[Node]:
        """Find the captured values whose errors f drops on purpose, as in `(a * b).nominal`.

        The result follows a small change of such a value, but does not have its errors, so the
        value is held constant. A value that f only compares has no such effect, and is varied.
        """

        def nudged(which: Sequence[Node], sign: int) -> tuple[Array, set[Node]]:
            tags = {node: Input(0.0, NUMBER, ()) for node in which}
            moved = {node: _nudged(self._own[node], sign, tag) for node, tag in tags.items()}
            results = _results(self._run(given | moved, set()))
            reached = {each.id for result in results for each in result.inputs()}
            change = flat_nominals(results) - flat_nominals(_results(base))
            return np.nan_to_num(change), {node for node in which if tags[node].id in reached}

        def is_followed(node: Node) -> bool:
            up, down = nudged([node], 1)[0], nudged([node], -1)[0]
            return bool(np.abs(up + down).max() < 0.1 * np.abs(up).max())

        try:
            return set(filter(is_followed, nodes - nudged(list(nodes), 1)[1]))
        except Exception:
            return set()  # f failed at a changed value, as at the edge of its domain


def _nudged(value: Value, sign: int, tag: Input) -> Value:
    uneven = np.random.default_rng(0).uniform(0.5, 1, value.shape)  # so that differences move too
    nominal = value.nominal + sign * _NUDGE * uneven * value.components().standard
    return build(nominal, value.unit, value.jacobian + of_input(tag).jacobian)


def _results(returned: Any) -> list[Value]:
    return list(map(as_value, Nest(returned, lambda x: not isinstance(x, str | None)).leaves))
