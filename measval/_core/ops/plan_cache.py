"""The kernel's cache of unit plans, by operation and operand units. Compiled where possible."""

from bisect import bisect
from collections.abc import Callable
from typing import Any

from measval._compat.pint_internals import Definitions
from measval._core.ops.unit_plans import UnitPlan, UnitRule
from measval._core.units.conversions import SAME
from measval._core.units.unit import NUMBER, Unit, remember
from measval._core.value import exact
from measval._errors import UnitError

# The kinds of arithmetic that the kernel does.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, UNARY, BINARY = range(7)
SCALE, SIGN, CHOICE, EQUALITY, ORDER = range(7, 12)
_MOST_CONSTANTS = 256


class CachedPlan:
    """A `UnitPlan` in fields that compiled code reads quickly.

    Operand x becomes (x + x_before) * x_factor + x_after, and y likewise. If `unit` is None, the
    operation takes the general route, which warns, checks or raises.
    """

    def __init__(self, plan: UnitPlan | None, left: Unit, right: Any) -> None:
        is_quiet = plan is not None and not (plan.check or plan.warnings)
        unit, first, second, self.factor, _, _, watch = plan or UnitPlan(NUMBER)
        self.unit: Any = unit if is_quiet else None
        self.left, self.right = left, right
        self.x_before, self.x_factor, self.x_after = first.terms
        self.y_before, self.y_factor, self.y_after = second.terms
        self.converts = first != SAME or second != SAME
        watching: Any = watch or (0, None, ())
        self.watched, self.plan_for, self.edges = watching
        self.by_constant: dict[float, CachedPlan] = {}
        self.definitions: Definitions | None = None
        has_factor = self.converts or self.factor != 1
        if is_quiet and type(right) is str:
            self.definitions = Definitions(left.registry, unit.registry)
        elif is_quiet and (has_factor or _rests_on_definitions(left, right, unit)):
            self.definitions = Definitions(left.registry, right.registry)
        self.is_direct = is_quiet and not watch and self.definitions is None

    def holds(self) -> bool:
        return self.definitions is None or self.definitions.hold()

    def for_number(self, number: float, is_exact: bool) -> "CachedPlan":
        """Return the plan for this value of the operand that the plan depends on, as 2 in x**2."""
        known = self.by_constant.get(number) if is_exact else None
        if known is not None and known.holds():
            return known
        if self.edges and not bisect(self.edges, number) & 1:
            return self
        # A plan for a number that is used only once costs more than it saves.
        if not is_exact or (known is None and len(self.by_constant) >= _MOST_CONSTANTS):
            return _GENERAL_ROUTE
        constant = exact(number, self.left if self.watched == 1 else self.right)
        known = CachedPlan(_unless_refused(self.plan_for, constant), self.left, self.right)
        self.by_constant[number] = known
        return known


def _rests_on_definitions(left: Unit, right: Unit, result: Unit) -> bool:
    """Whether a plan with no factor could gain one if the user changes pint's definitions."""
    registries = {left.registry, right.registry, result.registry} - {None}
    if len(registries) > 1 or (left is right is NUMBER and result is not NUMBER):
        return True
    return not left.powers.keys() ^ right.powers.keys() <= result.powers.keys()


def _unless_refused(rule: Any, *arguments: Any) -> Any:
    try:
        return rule(*arguments)
    except UnitError:  # the general route calls the same rule, and raises this for the user
        return None


_GENERAL_ROUTE = CachedPlan(None, NUMBER, None)


class Operation:
    """An operator or function, as the kernel needs it.

    `units` is its unit rule, and `general` does the whole operation on `Value`s. `scalar` and
    `derivatives` serve floats, and `on_arrays` is its function in `elementwise.py`, if it has one.
    """

    def __init__(
        self,
        kind: int,
        units: UnitRule,
        general: Any,
        on_arrays: Callable[..., Any] | None = None,
        scalar: Any = None,
        derivatives: tuple[Any, ...] = (),
    ) -> None:
        self.kind, self.units, self.general, self.on_arrays = kind, units, general, on_arrays
        self.scalar, self.derivatives = scalar, derivatives
        self.plans: dict[Unit, dict[Any, CachedPlan]] = {}
        self.recent = [_GENERAL_ROUTE] * 256

    def recent_plan(self, left: Unit, right: Unit) -> CachedPlan:
        """Look up a plan in a small, fast cache. The caller must check `holds()` on the result."""
        place = (id(left) + 5 * id(right)) >> 5 & 255
        plan = self.recent[place]
        if plan.left is not left or plan.right is not right:
            plan = self.recent[place] = self.plan(left, right)
        return plan

    def plan(self, left: Unit, right: Any) -> CachedPlan:
        known = self.plans.get(left)
        if known is None:
            known = {}
            remember(self.plans, left, known)
        plan = known.get(right)
        if plan is None or not plan.holds():
            plan = CachedPlan(_unless_refused(self.units, left, right), left, right)
            remember(known, right, plan)
        return plan
