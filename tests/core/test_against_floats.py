"""Seeded random programs over unitless values give what floats give, or tell the user.

Each program runs a line at a time on floats and on Measured values. Set MEASVAL_PROGRAMS for a
longer run.
"""

import os
import random
import warnings
from collections import Counter

import numpy as np

from measval import Measured, MeasvalError, MeasvalWarning, math

PROGRAMS = int(os.environ.get("MEASVAL_PROGRAMS", "100"))
LINES = 20
NAMES = {"s": "pq", "v": "uw", "M": "AB"}  # scalars, rows of 4, and 4 by 4 arrays

# In a form, {s}, {v} and {M} are expressions of those kinds, {x} is one of the form's own kind,
# {y} one that broadcasts to it, {c} a constant and {i} an index.
FUNCTIONS = """sin cos tan arctan arcsin arccos tanh exp sqrt log log1p cbrt square abs negative
    degrees radians rad2deg deg2rad arctan degrees floor sign nan_to_num"""
OPERATORS = "+ - * / + - * / % //"
REFLECTED = "+ - * /"
OF_TWO = "arctan2 hypot maximum fmin copysign"
REDUCTIONS = "sum mean prod std var max median nanmean"
ANY_KIND = [
    *(f"np.{name}({{x}})" for name in FUNCTIONS.split()),
    *(f"({{x}} {operator} {{y}})" for operator in OPERATORS.split()),
    *(f"({{y}} {operator} {{x}})" for operator in REFLECTED.split()),
    *(f"np.{name}({{x}}, {{y}})" for name in OF_TWO.split()),
    *("({x} * np.pi / 180)", "({x} * 180 / np.pi)", "(np.pi / 180 * {x})", "({x} / 90)"),
    *("np.degrees(np.arctan({x}))", "(90 - {x})", "({x} ** 2)", "(2 ** {x})", "(+{x})"),
    *("np.where({x} > {y}, {x}, {y})", "np.clip({x}, -1, {c})", "np.round({x}, 3)"),
]
FORMS = {
    "s": [
        *("{v}[{i}]", "{M}[{i}, {i}]", "{M}[{i}][{i}]", "{M}.flat[{i}]", "({v} @ {v})"),
        *(f"np.{name}({{v}})" for name in REDUCTIONS.split()),
        *("np.nanmin({M})", "{M}.trace()", "np.linalg.norm({v})", "max({s}, {s})", "sum({v})"),
        *("math.radians({s})", "math.degrees({s})", "math.atan2({s}, {s})", "math.cos({s})"),
        "({s} if {s} < {y} else {s})",
    ],
    "v": [
        *("{M}[{i}]", "{M}[:, {i}]", "{v}[::-1]", "{v}[[2, 0, 3, 3]]", "{M}.ravel()[3:7]"),
        *("{M}.flatten()[::4]", "{v}.copy()", "np.flip({v})", "np.sort({v})", "np.roll({v}, 1)"),
        *("{M}.mean(0)", "np.nansum({M}, 1)", "{v}.cumsum()", "({M} @ {v})", "({v} @ {M})"),
        *("np.append({v}[1:], {s})", "np.interp({v}, [-1, 0, 50], [2, 5, 3])", "np.gradient({v})"),
        "np.split({M}, 4)[{i}].squeeze()",
    ],
    "M": [
        *("{M}.T", "{M}[::-1]", "{M}[...]", "{M}.copy()", "{M}.reshape(-1).reshape(4, 4)"),
        *("np.rot90({M})", "np.outer({v}, {v})", "np.stack([{v}, {v}] * 2)", "({M} @ {M})"),
    ],
}
STATEMENTS = [
    *("{ns} = {s}", "{nv} = {v}", "{nM} = {M}") * 4,
    *("{ns} {op}= {s}", "{nv} {op}= {v}", "{nv} {op}= {c}", "{nM} {op}= {v}", "{nM} @= {M}"),
    *("{nv}[{i}] = {s}", "{nv}[{i}] {op}= {s}", "{nv}[{i}] = np.nan", "{nv}[1:3] {op}= {s}"),
    *("{nv}[1:] = {v}[:-1]", "{nv}[[0, 2]] = {s}", "{nv}[[1, 1]] {op}= {c}", "{nv}[:] = {v}"),
    *("{nM}[{i}] = {v}", "{nM}[:, {i}] {op}= {v}", "{nM}[{i}, {i}] = {s}", "{nM}[{i}][{i}] = {s}"),
    *("{nM}[{nM} > {c}] = {s}", "{nv}[np.isnan({nv})] = {c}", "{nM}.T[{i}] = {v}", "{nv}.sort()"),
    *("{nM}[{i}].sort()", "{nv}.fill({s})", "{nM}.flat[::5] = +{v}", "for _ in {nM}: _ -= {s}"),
    "{nM}[0], {nM}[1] = {nM}[1], {nM}[0]",
]


class Writer(dict):
    """Fills in the fields of a form, at random."""

    def __init__(self, rng, kind="s", depth=3):
        self.rng, self.kind, self.depth = rng, kind, depth

    def __missing__(self, field):
        choose = self.rng.choice
        if field == "c" or (field == "y" and self.rng.random() < 0.4):
            return choose(["0.5", "2", "3.7", "45", "180", "np.pi", "1"])
        if field in ("i", "op"):
            return choose([0, 1, 2, -1] if field == "i" else "+-*/")
        if field.startswith("n"):
            return choose(NAMES[field[1]])
        kind = {"x": self.kind, "y": choose([self.kind, "s"])}.get(field, field)
        if not self.depth or self.rng.random() < 0.4:
            return choose(NAMES[kind])
        form = choose(choose([ANY_KIND, FORMS[kind]]))
        return form.format_map(Writer(self.rng, kind, self.depth - 1))


def starting_values(numbers):
    floats, ours = {"np": np, "math": math}, {"np": np, "math": math}
    for names, shape in zip(NAMES.values(), [None, 4, (4, 4)], strict=True):
        for name in names:
            floats[name] = numbers.uniform(-0.5, 1, shape)
            if shape and numbers.random() < 0.15:
                floats[name].flat[numbers.integers(4)] = np.nan
            sizes = {"bias": 1e-3, "precision": 1e-3} if numbers.random() < 0.8 else {}
            ours[name] = Measured(floats[name], **sizes)
    return floats, ours


def outcome(program, floats, ours):
    """Run the last line of a program on both. A silent difference fails."""
    try:
        exec(program[-1], floats)
    except (ArithmeticError, ValueError):
        return "floats fail"
    try:
        exec(program[-1], ours)
        found = {name: Measured(ours[name]).nominal for name in "".join(NAMES.values())}
    except (MeasvalError, MeasvalWarning) as told:
        return type(told).__name__
    for name, nominal in found.items():
        same = np.allclose(nominal, floats[name], rtol=1e-7, atol=1e-9, equal_nan=True)
        assert same, "\n".join([f"{name} differs:", *program])
    return "same"


def outcomes(seed):
    """Once the user has been told, the program goes on from new values."""
    rng, numbers = random.Random(seed), np.random.default_rng(seed)
    program = []
    for _ in range(LINES):
        if not program:
            floats, ours = starting_values(numbers)
        program.append(rng.choice(STATEMENTS).format_map(Writer(rng)))
        end = outcome(program, floats, ours)
        yield end
        if end != "same":
            program = []


def test_random_programs_give_what_floats_give_or_tell():
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.simplefilter("error", MeasvalWarning)
        ends = Counter(end for seed in range(PROGRAMS) for end in outcomes(seed))
    # Refusing everything would pass too.
    assert ends["same"] > 0.75 * ends.total(), ends
