"""What an operation does to the units of scalars, learned once from its general rule.

`learning.py` works the steps out, and `_number/kernel.py` takes them.
"""

from bisect import bisect
from collections.abc import Callable
from typing import Any

from measval._core.units.conversion import SAME, Conversion
from measval._core.units.registry import APPLICATION, defined_words
from measval._core.units.unit import Unit, remember
from measval._warnings import rehearsed

# The arithmetic that the kernel does for an operation.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, UNARY, BINARY = range(7)
SCALE, SIGN, CHOICE, EQUALITY, ORDER = range(7, 12)
_MOST_NUMBERS = 256


class Definitions:
    """pint's definitions as they were when something was learned, which a user can change."""

    __slots__ = ("_application", "_count", "_layers", "_others", "_words")

    def __init__(self, *units: Unit) -> None:
        self._application = APPLICATION._registry
        others = [unit for unit in units if unit.home is not self._application]
        registry = others[0].home if others else self._application
        self._words, self._layers = defined_words(registry), registry._units.maps
        # Words are only ever added. A context that redefines units adds to the one layer, and
        # what is learned inside it never holds.
        self._count = len(self._words) if len(self._layers) == 1 else -1
        self._others = Definitions(*others[1:]) if others else None

    def hold(self) -> bool:
        return (
            len(self._words) == self._count
            and len(self._layers) == 1
            and APPLICATION._registry is self._application
            and (self._others is None or self._others.hold())
        )


class Step:
    """Each operand x becomes (x + before) * factor + after, and the result is times `factor`.

    With no `unit` there is no step, and the general rule must see the values.
    """

    __slots__ = (
        "by_number",
        "converts",
        "definitions",
        "edges",
        "factor",
        "is_direct",
        "left",
        "right",
        "unit",
        "watched",
        "x_after",
        "x_before",
        "x_factor",
        "y_after",
        "y_before",
        "y_factor",
    )

    def __init__(
        self,
        unit: Unit | None = None,
        first: Conversion = SAME,
        second: Conversion = SAME,
        factor: float = 1.0,
    ) -> None:
        self.unit: Any = unit
        self.left: Any = None  # with `right`, the units that it was learned for
        self.right: Any = None
        self.factor = factor
        self.x_before, self.x_factor, self.x_after = first.terms
        self.y_before, self.y_factor, self.y_after = second.terms
        self.converts = first != SAME or second != SAME
        self.definitions: Definitions | None = None
        self.watched, self.edges = 0, ()
        self.by_number: dict[float, Step] = {}
        self.is_direct = unit is not None

    def watching(self, operand: int, edges: tuple[float, ...] = ()) -> "Step":
        """For a rule that looks at the number in operand 1 or 2.

        The step does not hold from the first edge to the second, the third to the fourth, and so
        on, nor anywhere if there are none. There each constant has a step of its own.
        """
        self.watched, self.edges, self.is_direct = operand, edges, False  # type: ignore[assignment]
        return self

    def resting_on(self, *units: Unit) -> "Step":
        """For a step that a change to pint's definitions could undo."""
        self.definitions, self.is_direct = Definitions(*units), False
        return self

    def holds(self) -> bool:
        return self.definitions is None or self.definitions.hold()


_NO_STEP = Step()


class Operation:
    """An operator or function: its general rule, and the steps learned from that for scalars.

    `learn(left, right, number)` gives the step for two units; `number` is None, or the constant
    in the watched operand. A function or comparison has `scalar`, and a function has `slopes`.
    """

    __slots__ = ("general", "kind", "learn", "recent", "scalar", "slopes", "steps")

    def __init__(
        self,
        kind: int,
        general: Any,
        learn: Callable[[Unit, Any, float | None], Step | None],
        scalar: Any = None,
        slopes: tuple[Any, ...] = (),
    ) -> None:
        self.kind, self.general, self.learn = kind, general, learn
        self.scalar, self.slopes = scalar, slopes
        self.steps: dict[Unit, dict[Any, Step]] = {}
        self.recent = [_NO_STEP] * 256

    def recent_step(self, left: Unit, right: Unit) -> Step:
        """As `step`, but it may no longer hold. Compiled, this is quicker than the dicts."""
        place = (id(left) + 5 * id(right)) >> 5 & 255
        step = self.recent[place]
        if step.left is not left or step.right is not right:
            step = self.recent[place] = self.step(left, right)
        return step

    def step(self, left: Unit, right: Any) -> Step:
        known = self.steps.get(left)
        if known is None:
            known = {}
            remember(self.steps, left, known)
        step = known.get(right)
        if step is None or not step.holds():
            step = rehearsed(self.learn, left, right, None) or Step()
            step.left, step.right = left, right
            remember(known, right, step)
        return step

    def step_at(self, step: Step, left: Unit, right: Unit, number: float, is_exact: bool) -> Step:
        """In the place of a watching step, for the number that it watches."""
        own = step.by_number.get(number) if is_exact else None
        if own is not None and own.holds():
            return own
        if step.edges and not bisect(step.edges, number) & 1:
            return step
        # Numbers that never come again would cost more to learn than they save.
        if not is_exact or (own is None and len(step.by_number) >= _MOST_NUMBERS):
            return _NO_STEP
        own = step.by_number[number] = rehearsed(self.learn, left, right, number) or _NO_STEP
        return own
