"""Read code objects and bytecode, which change between versions of Python."""

import dis
import functools
from collections.abc import Collection, Iterator
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from measval._compat.frames import Call

_COPY, _CACHE = dis.opmap["COPY"], dis.opmap["CACHE"]
_DISPATCHER = functools.singledispatch(len).__code__  # type: ignore[attr-defined]


def is_augmented_assignment(call: Call) -> bool:
    """Whether the code is reading the left side of `a[i] += y`.

    Only that statement copies an array and its index on the stack just before a subscript.
    """
    code, at = call.frame.f_code.co_code, call.frame.f_lasti
    while at > 0 and code[at] == _CACHE:
        at -= 2
    return at >= 4 and code[at - 4] == code[at - 2] == _COPY and code[at - 1] > 1


def names_in_call(call: Call) -> Collection[str] | None:
    """The names in the call expression that the code is running; None if it is not at a call."""
    return _names_in_call(call.frame.f_code, call.frame.f_lasti)


@functools.lru_cache(maxsize=256)
def _names_in_call(code: CodeType, offset: int) -> Collection[str] | None:
    def start(instruction: dis.Instruction) -> tuple[int, int]:
        place = instruction.positions or dis.Positions()
        return place.lineno or 0, place.col_offset or 0

    done = [each for each in dis.get_instructions(code) if each.offset <= offset]
    if "CALL" not in done[-1].opname:
        return None
    return {x.argval for x in done if isinstance(x.argval, str) and start(x) >= start(done[-1])}


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of each function and class that it defines."""
    yield code
    for inner in code.co_consts:
        if type(inner) is CodeType:
            yield from nested_code(inner)


def defines(module: CodeType, name: str, variables: Collection[str]) -> bool:
    """Whether a module uses this name, or has a function of that name with these variables."""
    for code in nested_code(module):
        own = {*code.co_varnames, *code.co_cellvars}
        if code.co_name == name and own.issuperset(variables):
            return True
        if not variables and (name in code.co_names or name in code.co_consts):
            return True
    return False


class Names(NamedTuple):
    """The names in a function: all of them, those of globals, and those that it assigns to."""

    all: frozenset[str]
    globals: frozenset[str]
    stored: frozenset[str]


def names_in(f: FunctionType) -> Names:
    return _names_in(f.__code__)


@functools.lru_cache(maxsize=1000)
def _names_in(outer: CodeType) -> Names:
    codes = list(nested_code(outer))
    steps = [step for code in codes for step in dis.get_instructions(code)]
    texts = (x for code in codes for x in code.co_consts if type(x) is str and x.isidentifier())
    return Names(
        frozenset(texts).union(*(code.co_names for code in codes)),
        frozenset(s.argval for s in steps if s.opname.endswith(("_GLOBAL", "LOAD_NAME"))),
        frozenset(s.argval for s in steps if s.opname in ("STORE_GLOBAL", "STORE_ATTR")),
    )


def variable_names(f: FunctionType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of a function's positional parameters, and of the cells of its closure."""
    code = f.__code__
    return code.co_varnames[: code.co_argcount], code.co_freevars


def with_same_code(f: FunctionType, namespace: Any, defaults: Any, closure: Any) -> FunctionType:
    return FunctionType(f.__code__, namespace, f.__name__, defaults, closure)


def is_dispatcher(f: object) -> bool:
    """Whether `functools.singledispatch` made this function."""
    return type(f) is FunctionType and f.__code__ is _DISPATCHER
