"""The documented calls of the installed fluids and ht, through `propagate(module)`.

Each float argument gets a bias of 0.2 %. Every number that comes back, an object's attributes
included, is held to the plain call, and its slopes to difference quotients of the plain call.
Some documented calls stand on a jump, or give a count as a float. Those have no slope, and the
right answer is a warning.

`python benchmarks/library_calls.py -v` lists the calls that are not right.
"""

import ast
import doctest
import importlib
import inspect
import sys
import warnings
from collections import Counter
from contextlib import redirect_stdout, suppress
from importlib.metadata import version
from io import StringIO
from typing import NamedTuple

import numpy as np
from timing import row, table

from measval import Measured, MeasvalWarning, propagate

AGREEMENT = 1e-3
BIAS = 0.002
VERDICTS = ("right", "no slope, and told", "other warning or error", "silently wrong")


class Call(NamedTuple):
    module: object
    name: str
    args: list
    kwargs: dict
    text: str

    def on(self, library, changed):
        args = [changed.get(at, each) for at, each in enumerate(self.args)]
        kwargs = {key: changed.get(key, each) for key, each in self.kwargs.items()}
        return getattr(library, self.name)(*args, **kwargs)

    @property
    def floats(self):
        given = dict(enumerate(self.args)) | self.kwargs
        return {key: x for key, x in given.items() if type(x) is float and 0 < abs(x) < np.inf}


def documented_calls(package):
    """Each call of a module's own function or class in its docstrings' examples."""
    modules = [m for m in vars(package).values() if inspect.ismodule(m)]
    for module in (m for m in modules if m.__name__.startswith(package.__name__ + ".")):
        for test in doctest.DocTestFinder().find(module):
            names = vars(package) | test.globs
            for example in test.examples:
                if not example.options.get(doctest.SKIP):
                    yield from calls_in(example.source, module, names)


def calls_in(source, module, names):
    with suppress(Exception), redirect_stdout(StringIO()):
        tree = ast.parse(source)
        for node in ast.walk(tree):
            name = getattr(getattr(node, "func", None), "id", "")
            if getattr(getattr(module, name, None), "__module__", None) == module.__name__:
                text = ast.unparse(node)
                args, kwargs = eval(text, names | {name: lambda *args, **kwargs: (args, kwargs)})
                yield Call(module, name, list(args), kwargs, text)
        if not isinstance(tree.body[0], ast.Expr):  # later examples use what it assigns
            exec(source, names)


def places(plain, depth=0):
    """A way to pick each float out of a result."""
    if isinstance(plain, float) or (isinstance(plain, np.ndarray) and plain.dtype == float):
        return [lambda result: result]
    if isinstance(plain, list | tuple | dict):
        keys = list(plain) if isinstance(plain, dict) else range(len(plain))
        steps = [lambda result, key=key: result[key] for key in keys]
    elif hasattr(plain, "__dict__") and not depth:
        steps = [lambda result, name=name: getattr(result, name) for name in vars(plain)]
    else:
        return []
    return [
        lambda result, step=step, rest=rest: rest(step(result))
        for step in steps
        for rest in places(step(plain), depth + 1)
    ]


def quotients(call, key, picks, y):
    """Slopes for a relative change of one argument: close by, over ±2 %, and whether f breaks.

    Those close by are central, from above and from below (NaN where two steps disagree), and over
    the limits.
    """
    x = call.floats[key]

    def quotient(share):
        with suppress(Exception):
            result = call.on(call.module, {key: x * (1 + share)})
            return (np.hstack([np.ravel(pick(result)) for pick in picks]).astype(float) - y) / share
        return y * np.nan

    above, below = ([quotient(h) for h in (sign * 1e-6, sign * 1e-5)] for sign in (1, -1))
    pairs = np.add(above, below) / 2, above, below
    close = np.array([np.where(agree(a, b, y), a, np.nan) for a, b in pairs])
    # A result that is rounded does not move at those steps, and shows its slope only at wide ones.
    wide = (quotient(0.02) + quotient(-0.02)) / 2 if (close[0] == 0).any() else y * np.nan
    at_limits = np.array([quotient(BIAS), quotient(-BIAS)])
    holds = np.abs(at_limits - close[1:]) <= 0.5 * np.abs(close[1:]) + 1e-7 * np.abs(y)
    close = np.vstack([close, at_limits.mean(axis=0)])  # for a function with noise of its own
    return close, np.where(close[0] == 0, wide, np.nan), not holds[:, np.isfinite(y)].all()


def agree(a, b, y):
    return np.abs(a - b) <= AGREEMENT * np.abs(b) + 1e-7 * np.abs(y)


def verdict(call, library):
    try:
        plain = call.on(call.module, {})
    except Exception:
        return None
    picks = places(plain)
    if not picks or not call.floats:
        return None
    y = np.hstack([np.ravel(pick(plain)) for pick in picks])
    readings = {key: Measured(x, bias=BIAS * abs(x)) for key, x in call.floats.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MeasvalWarning)
        try:
            result = call.on(library, readings)
            values = [pick(result) for pick in picks]
        except Exception:
            return "other warning or error"
    references = {key: quotients(call, key, picks, y) for key in readings}
    if any(issubclass(each.category, MeasvalWarning) for each in caught):
        breaks = any(breaks for *_, breaks in references.values())
        return "no slope, and told" if breaks else "other warning or error"
    nominal = np.hstack([np.ravel(value.nominal) for value in values])
    right = np.isclose(nominal, y, rtol=1e-12, atol=0)
    for key, (close, wide, _) in references.items():
        slopes = np.hstack([np.ravel(value.sensitivity(readings[key])) for value in values])
        ours = slopes * readings[key].nominal
        right &= agree(ours, close, y).any(axis=0) | (np.abs(ours / wide - 1) < 0.1)
    return "right" if right[np.isfinite(y)].all() else "silently wrong"


def verdicts(package):
    calls = {(call.module, call.text): call for call in documented_calls(package)}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found = [(call, verdict(call, propagate(call.module))) for call in calls.values()]
    return [(call, word) for call, word in found if word]


if __name__ == "__main__":
    table("Documented calls through propagate(module)", "library", "calls", *VERDICTS)
    every = []
    for name in ("fluids", "ht"):
        found = verdicts(importlib.import_module(name))
        counts = Counter(word for _, word in found)
        row(f"{name} {version(name)}", len(found), *(counts[word] for word in VERDICTS))
        every += found
    counts = Counter(word for _, word in every)
    tried = len(every)
    with_slope = tried - counts["no slope, and told"]
    share = counts["right"] / with_slope
    print(f"\nRight: {share:.1%} of the {with_slope} calls that have a slope", end=", ")
    print(f"and {counts['right'] / tried:.1%} of all. Silently wrong: {counts['silently wrong']}.")
    for call, word in every if "-v" in sys.argv else ():
        if word != "right":
            print(f"{word}: {call.text}")
    sys.exit(counts["silently wrong"] > 0 or share < 0.99)
