"""Elementwise work on arrays, from raw numbers to B, S and dof, beside hand-derived numpy.

It times whole calculations, or with the argument "operations" every single operation. Sizes may
follow, as in `elementwise.py operations 10 1e7`.
"""

import os
import sys
from functools import partial
from operator import call
from types import SimpleNamespace
from unittest import mock

import by_hand
import gvar
import numpy as np
from calculations import CALCULATIONS, Reading
from records import RECORDS
from timing import duration, peak_bytes, row, seconds, table
from uncertainties import ufloat, unumpy

from measval import Bias, Measured, Precision

SIZES = {10: "10", 10**3: "10³", 10**6: "10⁶", 10**7: "10⁷"}
VENTURI = CALCULATIONS["venturi"]


def figures(value):
    return value.nominal, value.bias, value.precision, value.dof


def from_raw_numbers(formula, makers, raw):
    return figures(formula(np, *map(call, makers, raw)))


def calculations(count):
    """Each one's name, its work for measval and by hand, and its raw numbers."""
    for name, each in CALCULATIONS.items():
        raw, theirs = each.nominals(count), by_hand.BY_HAND[each.formula.__name__]
        ours = partial(from_raw_numbers, each.formula, each.makers(), raw)
        yield name, ours, partial(theirs, each.readings, *raw), raw
    for name, (ours, theirs, typical) in RECORDS.items():
        raw = [Reading(x).record(count, seed) for seed, x in enumerate(typical)]
        yield name, lambda f=ours, raw=raw: figures(f(*raw)), partial(theirs, *raw), raw


def compared(ours, theirs, count, *others):
    """Both times, once the figures are seen to agree. From 10⁶ points, ours on one thread too."""
    some = slice(None, None, count // 1000 + 1)
    for found, expected in zip(ours(), theirs(), strict=True):
        expected = np.broadcast_to(expected, found.shape)
        np.testing.assert_allclose(found[some], expected[some], 1e-6, 1e-15)
    del found, expected
    if count < 10**6:
        return seconds(ours, theirs, rounds=30, calls=5)
    alone = mock.patch.dict(os.environ, OMP_NUM_THREADS="1")(ours)
    return seconds(ours, theirs, alone, *others, rounds=7 if count < 10**7 else 3)


def ratios(mine, other, *alone):
    return f"{mine / other:.2f}×" + "".join(f" ({time / other:.2f}×)" for time in alone)


def whole_calculations(count):
    headings = ["ratio (on one thread)", "copying the inputs"] if count >= 10**6 else ["ratio"]
    headings += ["measval's peak", "peak by hand"] * (count == 10**6)
    table(f"Calculations on {SIZES[count]} points", "work", "measval", "by hand", *headings)
    for name, *works, raw in calculations(count):
        times = compared(*works, count, lambda raw=raw: list(map(np.copy, raw)))
        copying = (ratios(time, times[1]) for time in times[3:])
        memory = (f"{peak_bytes(work) / 1e6:.0f} MB" for work in works if count == 10**6)
        row(name, *map(duration, times[:2]), ratios(*times[:3]), *copying, *memory)


def operation(function, slopes, count, other=None):
    """On an array of readings; and on `other`, which is (uncertain, an array), if there is one."""
    reading = Reading(1.5 if function is np.arccosh else 0.6, "", 0.002, 0.001, 20)
    readings, raw = {"a": reading}, [reading.record(count, 0)]
    if other is not None:
        raw.append(Reading(0.601, varies=other[1]).record(count, 1))
        readings |= {"b": reading} if other[0] else {}

    def ours():
        uncertain = (Measured(x, bias=0.002, precision=0.001, dof=20) for x in raw[: len(readings)])
        return figures(function(*uncertain, *raw[len(readings) :]))[:3]

    def theirs():
        y = function(*raw)
        found = {name: slope(*raw, y) for name, slope in zip(readings, slopes, strict=False)}
        if len(found) > 1:
            return y, *by_hand.combined(readings, **found)[:2]
        size = np.abs(found["a"])
        return y, size * reading.bias, size * reading.precision

    times = compared(ours, theirs, count)
    return f"{duration(times[0])}, {ratios(*times)}"


def single_operations(counts):
    title = "One operation: measval's time, and its ratio to hand-derived numpy (on one thread)"
    table(title, "operation", *map(SIZES.get, counts))
    for function, slope in by_hand.UNARY.items():
        row(f"`{function.__name__}`", *(operation(function, [slope], n) for n in counts))
    kinds = {
        "an uncertain array": (True, True),
        "an uncertain scalar": (True, False),
        "a plain array": (False, True),
        "a float": (False, False),
    }
    for function, slopes in by_hand.BINARY.items():
        for kind, other in kinds.items():
            cells = (operation(function, slopes, n, other) for n in counts)
            row(f"`{function.__name__}` with {kind}", *cells)


def many_sources(count=10**6):
    raw = VENTURI.nominals(count)
    two = [Bias(277.0), Precision(127.0, dof=96)]
    thirteen = [Bias(70.0 + n) for n in range(7)] + [Precision(40.0, dof=9 + n) for n in range(6)]

    def flow(sources):
        _, *rest = VENTURI.measured([1.0, *raw[1:]])
        return figures(VENTURI.formula(np, Measured(raw[0], "Pa", sources=sources), *rest))

    times = seconds(partial(flow, thirteen), partial(flow, two))
    table(f"Venturi on {SIZES[count]} points, by the sources on P1", "13", "2", "ratio")
    row(*map(duration, times), ratios(*times))


def against_object_arrays(count=10**5):
    raw = VENTURI.nominals(count)

    def ours():
        W = VENTURI.formula(np, *VENTURI.measured(raw))
        return W.standard, W.mean().standard

    def peer(scalar, array, sqrt, deviations):
        def reading(x, stated):
            if not np.ndim(x):
                u = np.hypot(stated.bias / 2, stated.precision)
                return scalar(x, u) if u else x
            return array(x, np.full(count, stated.precision)) + scalar(0.0, stated.bias / 2)

        inputs = map(reading, raw, VENTURI.readings.values())
        W = VENTURI.formula(SimpleNamespace(sqrt=sqrt), *inputs)
        return deviations(W), deviations(pairwise_sum(W) / count)

    table("Venturi on 10⁵ points and their mean, reading u", "library", "time", "over measval's")
    (mine,) = seconds(ours)
    row("measval", duration(mine), "1×")
    for name, parts in {
        "uncertainties.unumpy": (ufloat, unumpy.uarray, unumpy.sqrt, unumpy.std_devs),
        "gvar": (gvar.gvar, gvar.gvar, gvar.sqrt, gvar.sdev),
    }.items():
        results = []
        (time,) = seconds(lambda p=parts, r=results: r.extend(peer(*p)), rounds=1)
        for found, expected in zip(ours(), results, strict=True):
            np.testing.assert_allclose(found, expected, 1e-9)
        row(name, duration(time), f"{time / mine:.0f}×")


def pairwise_sum(items):
    """Adding in order is quadratic in gvar, which would flatter the comparison."""
    while len(items) > 1:
        pairs = len(items) // 2
        items = np.concatenate([items[:pairs] + items[pairs : 2 * pairs], items[2 * pairs :]])
    return items[0]


def main(arguments):
    if arguments[:1] == ["operations"]:
        return single_operations([int(float(each)) for each in arguments[1:]] or [*SIZES][:3])
    for count in [int(float(each)) for each in arguments] or SIZES:
        whole_calculations(count)
    if not arguments:
        many_sources()
        against_object_arrays()


if __name__ == "__main__":
    main(sys.argv[1:])
