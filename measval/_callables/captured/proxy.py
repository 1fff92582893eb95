"""The proxy that replaces a captured value during one call of a function."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from measval._callables.captured.search import Node
from measval._compat.frames import direct_caller
from measval._core.number.measured import Measured
from measval._core.ops.coercion import as_value
from measval._core.value import Value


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
        """Apply a conversion or an index, which does not count as a use. Returns a proxy."""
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
    """The proxy class for a value of this class, so that a user's subclass keeps its methods."""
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
