"""The documented calls of the installed fluids and ht, through `propagate(module)`.

Each float argument gets a bias of 0.2 %. Every number that comes back, an object's attributes
included, is held to the plain call, and its slopes to difference quotients of the plain call.
`python benchmarks/library_calls.py -v` lists the calls that are not right.
"""

import ast
import doctest
import importlib
import inspect
import sys
import time
import warnings
from collections import Counter
from contextlib import redirect_stdout, suppress
from importlib.metadata import version
from io import StringIO
from typing import NamedTuple

import numpy as np
from timing import row, table

from measval import Measured, MeasvalWarning, propagate

SLOWEST = 0.02  # seconds for one plain call; slower ones are counted, and left out
AGREEMENT = 1e-3
VERDICTS = ("right", "warned", "refused", "silently wrong", "no reference", "too slow")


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
    """Elasticities by pairs of steps: central, above and below; NaN where a pair disagrees."""
    x = call.floats[key]

    def change(share):
        with suppress(Exception):
            result = call.on(call.module, {key: x * (1 + share)})
            return np.hstack([np.ravel(pick(result)) for pick in picks]).astype(float) - y
        return y * np.nan

    found = []
    for step in (1e-6, 1e-4):
        above, below = ([change(h) / h for h in (s * step, s * 2.7 * step)] for s in (1, -1))
        for a, b in (np.add(above, below) / 2, above, below):
            found.append(np.where(agree(a, b, y), a, np.nan))
    return np.array(found)


def agree(a, b, y):
    return np.abs(a - b) <= AGREEMENT * np.abs(b) + 1e-7 * np.abs(y)


def verdict(call, library):
    start = time.process_time()
    try:
        plain = call.on(call.module, {})
    except Exception:
        return None
    picks = places(plain)
    if not picks or not call.floats:
        return None
    if time.process_time() - start > SLOWEST:
        return "too slow"
    y = np.hstack([np.ravel(pick(plain)) for pick in picks])
    readings = {key: Measured(x, bias="0.2%") for key, x in call.floats.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MeasvalWarning)
        try:
            result = call.on(library, readings)
            values = [pick(result) for pick in picks]
        except Exception:
            return "refused"
    if any(issubclass(each.category, MeasvalWarning) for each in caught):
        return "warned"
    nominal = np.hstack([np.ravel(value.nominal) for value in values])
    if not np.allclose(nominal, y, rtol=1e-12, atol=0, equal_nan=True):
        return "silently wrong"
    checked = True
    for key, reading in readings.items():
        ours = reading.nominal * np.hstack([np.ravel(v.sensitivity(reading)) for v in values])
        reference = quotients(call, key, picks, y)
        known = np.isfinite(reference).any(axis=0)
        if (known & ~agree(ours, reference, y).any(axis=0)).any():
            return "silently wrong"
        checked &= (known | ~np.isfinite(y)).all()
    return "right" if checked else "no reference"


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
    share = counts["right"] / (len(every) - counts["too slow"])
    print(f"\n{share:.1%} of the calls tried are right; {counts['silently wrong']} silently wrong")
    for call, word in every if "-v" in sys.argv else ():
        if word != "right":
            print(f"{word}: {call.text}")
    sys.exit(counts["silently wrong"] > 0 or share < 0.99)
