"""Values that a function uses without being passed them."""

import abc
import collections
import dataclasses
import enum
import functools
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import measval
from measval import Measured, MeasvalError, check_linearity, identical, monte_carlo, propagate
from measval.pandas import series
from tests.validation.examples import example

X = Measured(2.0, precision=0.1)
# Its square has no first-order error, so only drawing it gives the right samples.
GAIN = Measured(0.0, precision=1.0)


def samples(f, *args):
    return monte_carlo(f, *args, draws=40).samples


@functools.cache
def right():
    return samples(lambda x, gain: x + gain**2, X, GAIN)


def from_global(x):
    return x + GAIN**2


def recursive(x, depth=2):
    return recursive(x, depth - 1) if depth else sum([x, *(GAIN**2 for _ in "a")])


def module(code, **names):
    made = types.ModuleType("settings")
    vars(made).update(names)
    exec(code, vars(made))
    return made


@dataclasses.dataclass(frozen=True, slots=True)
class Frozen:
    gain: Measured

    def run(self, x):
        return x + self.gain**2


class Base(abc.ABC):
    gain, subclasses = GAIN, []

    def __init_subclass__(cls):
        cls.subclasses.append(cls)

    @abc.abstractmethod
    def __call__(self, x):
        return x + self.square

    @property
    def square(self):
        return self.gain * self.other()

    @staticmethod
    def other():
        return GAIN


class Derived(Base):
    def __call__(self, x):
        return super().__call__(x + 1) - isinstance(self, Base)

    @classmethod
    def of_class(cls, x):
        return x + cls.gain**2


class Twice(Frozen):
    def run(self, x):
        return Frozen.run(self, x) + super(Twice, self).run(x + 1) - from_global(x + 1)  # noqa: UP008


class Rig:
    def __init__(self, gain=GAIN):
        self.__gain, self.whole = gain, self

    @functools.cached_property
    def square(self):
        return self.whole.__gain**2

    def run(self, x):
        self.last = x
        return x + self.square


class Settings(dict):
    __getattr__ = dict.__getitem__


class Sensor(Measured):
    def squared(self):
        return self**2


def holding(thing, pick):
    return lambda x: x + pick(thing) ** 2


def through(helper):
    return lambda x: helper(x)


def decorated(f):
    @functools.wraps(f)
    def wrapper(*args, **kwargs):
        return f(*args, **kwargs)

    return wrapper


def in_a_pool(x):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(from_global, x).result()


PASSING_ON = """
def note(): global square; square = gain**2
def read(x): return x + square
def run(x): note(); return read(x)
"""
WAYS = {
    "global": lambda: from_global,
    "helper": lambda: lambda x: recursive(x),
    "closure": lambda: holding(GAIN, lambda gain: gain),
    "default": lambda: lambda x, gain=GAIN: x + gain**2,
    "keyword default": lambda: lambda x, *, gain=GAIN: x + gain**2,
    "partial": lambda: functools.partial(lambda a, x, b: x + a * b, GAIN, b=GAIN),
    "decorator": lambda: decorated(from_global),
    "self": lambda: Rig().run,
    "slots": lambda: Frozen(GAIN).run,
    "class and super": Derived,
    "named super": lambda: Twice(GAIN).run,
    "class method": lambda: Derived.of_class,
    "object made in f": lambda: lambda x: Rig().run(x),
    "module": lambda: holding(module("", gain=GAIN), lambda m: m.gain),
    "computed name": lambda: holding(module("", g1=GAIN), lambda m: getattr(m, f"g{1}")),
    "module's function": lambda: through(module("def f(x): return x + g**2", g=GAIN).f),
    "passed on in a global": lambda: module(PASSING_ON, gain=GAIN).run,
    "containers": lambda: holding({"a": [1.0, (GAIN,)]}, lambda d: d["a"][1][0]),
    "deque": lambda: holding(collections.deque([GAIN]), lambda d: d[0]),
    "ordered dict": lambda: holding(collections.OrderedDict(a=GAIN), lambda d: sum(d.values())),
    "default dict": lambda: holding(collections.defaultdict(int, a=GAIN), lambda d: d["a"] + d[0]),
    "chain map": lambda: holding(collections.ChainMap({}, {"a": GAIN}), lambda d: d["a"]),
    "proxy": lambda: holding(types.MappingProxyType({"a": GAIN}), lambda d: d["a"]),
    "dict subclass": lambda: holding(Settings(a=GAIN), lambda d: d.a),
    "dict's method": lambda: holding({"a": GAIN}.get, lambda get: get("a")),
    "key": lambda: holding(({(k := Rig()): 1}, k), lambda p: p[0].get(p[1], 0) * GAIN),
    "namespace": lambda: holding(types.SimpleNamespace(a=GAIN), lambda n: n.a),
    "named tuple": lambda: holding(collections.namedtuple("N", "a")(GAIN), lambda n: n.a),
    "object array": lambda: holding(np.asarray(GAIN).reshape(1), lambda a: a[0]),
    "column": lambda: holding(series(Measured([GAIN])), lambda s: s.iloc[0]),
    "frame": lambda: holding(
        pd.DataFrame({"n": ["a"], "g": series(Measured([GAIN])), "h": series(Measured([X]))}),
        lambda frame: frame.loc[0, "g"],
    ),
    "subclass": lambda: holding(Sensor(GAIN), lambda s: s.squared() ** 0.5),
    "cache": lambda: holding(functools.cache(lambda: GAIN), lambda get: get()),
    "dispatch": lambda: functools.singledispatch(from_global),
    "vectorize": lambda: np.vectorize(from_global, otypes=[object]),
    "propagate": lambda: propagate(from_global),
    "threads": lambda: in_a_pool,
}


@pytest.mark.parametrize("way", WAYS)
def test_a_captured_value_is_drawn_as_an_argument_would_be(way):
    f = WAYS[way]()
    assert samples(f, X) == pytest.approx(right(), rel=1e-12)
    assert not check_linearity(f, X).ok
    assert Base.subclasses == [Derived]


@pytest.mark.parametrize("rig", [Rig(), Frozen(GAIN), Frozen(0.0)])
def test_objects_as_arguments_are_looked_into(rig):
    def f(x, rig):
        return rig.run(x) if rig.run(0) != 0 or isinstance(rig, Rig) else from_global(x)

    assert samples(f, X, rig) == pytest.approx(right())


def test_the_main_example_runs_as_it_stands():
    venturi = example("venturi_airflow")
    readings = venturi.transducer.read(88126), venturi.thermocouple.read(265.9)
    run = monte_carlo(venturi.airflow, *readings, draws=100_000)
    # √(0.241455²/4 + 0.080711²), which Student's t widens a little.
    assert run.std == pytest.approx(0.1452, rel=0.02)
    assert set(check_linearity(venturi.airflow, *readings).departures) == {"P1", "T1", "d", "C"}


def test_a_captured_value_is_drawn_jointly_with_the_arguments():
    a, b = measval.correlated([0.0, 0.0], [[1.0, 0.9], [0.9, 1.0]])
    assert monte_carlo(lambda a: a - b, a, draws=50_000).std == pytest.approx(0.2**0.5, rel=0.01)
    assert not samples(lambda x: x - X, X).any()


def test_a_captured_fit_and_its_coefficients_are_drawn_together():
    line = measval.fit_polynomial([0, 1, 2, 3], [0.1, 0.9, 2.2, 2.9], 1)
    passed = samples(lambda x, line: line.inverse(x), X, line)
    assert samples(lambda x: line.inverse(x), X) == pytest.approx(passed)
    assert samples(line.inverse, X) == pytest.approx(passed)
    gap = samples(lambda x: line(x) - line.coefficients[0] - line.coefficients[1] * x, X)
    assert gap == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, gain=GAIN: x + gain if x > 2.15 else x,
        lambda x, gain=GAIN: np.where(x > 2.15, x + gain, x),
        lambda x, gain=GAIN: 1.0 if x > 2 + gain / 10 else 0.0,
        lambda x, gain=GAIN: np.where(x - 2 > gain, x, 0),
        lambda x, gain=GAIN: gain,
    ],
)
def test_values_of_a_rare_branch_or_a_comparison_are_drawn(f):
    run, passed = (monte_carlo(f, *args, draws=300) for args in ([X], [X, GAIN]))
    assert np.array_equal(run.samples, passed.samples)


def test_values_that_f_does_not_use_cost_nothing_and_change_nothing():
    data = {"gain": GAIN, "log": Measured(np.ones(10**6), precision=1.0)}
    assert samples(lambda x: x + data["gain"] ** 2 + 0 * len(data["log"]), X) == pytest.approx(
        right()
    )


@pytest.mark.parametrize(
    ("constant", "number"),
    [
        (lambda: X.nominal, 2.0),
        (lambda: X.to("%").nominal, 200.0),
        (lambda: (3 * X).nominal, 6.0),
        (lambda: X.standard, 0.1),
    ],
)
def test_the_nominal_and_figures_of_a_captured_value_are_constants(constant, number):
    assert samples(lambda x: x / constant(), X) == pytest.approx(samples(lambda x: x / number, X))


def test_a_value_can_be_drawn_and_give_its_nominal_too():
    assert samples(lambda: X / X.nominal) == pytest.approx(samples(lambda x: x / 2, X))
    assert 10 < samples(lambda x: x > X.nominal, X).sum() < 30


def test_the_users_objects_are_left_alone_even_by_an_exception():
    rig, taps = Rig(), Measured([1.0, 2.0], bias=0.1)
    before, seen = taps.copy(), []

    def f(x):
        taps[0] = taps[1] * 2
        seen.append(x)
        if len(seen) > 20:
            raise KeyError("stop")
        return rig.run(x) + taps[0] if x > 0 else x

    with pytest.raises(KeyError):
        monte_carlo(f, X)
    assert identical(taps, before) and set(vars(rig)) == {"_Rig__gain", "whole"}
    assert (type(GAIN), GAIN.nominal, GAIN.standard) == (Measured, 0, 1)


def test_other_threads_see_the_users_values_during_a_run():
    inside, looked, found = threading.Event(), threading.Event(), []

    def f(x):
        if x.size > 20:
            inside.set()
            assert looked.wait(20)
        return from_global(x)

    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(samples, f, X)
        assert inside.wait(20)
        found += [type(GAIN), (GAIN + 1).nominal, GAIN.standard, samples(from_global, X).tolist()]
        looked.set()
    assert found == [Measured, 1, 1, pytest.approx(right())]
    assert run.result() == pytest.approx(right())


class Gas(enum.Enum):
    AIR = GAIN


def forever():
    while True:
        yield GAIN


@pytest.mark.parametrize("check", [monte_carlo, check_linearity])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: x * Measured(1.0, bias=0.1),
        lambda x: x + Measured(0.0, bias=0.1) ** 2 if x > 2.15 else x,
        lambda x: x + Gas.AIR.value**2,
        holding(forever(), next),
        lambda x: 1.0 if x > Measured(2.1, bias=0.1) else x,
        lambda x: np.where(np.less(x, Gas.AIR.value + 2), 0, x),
    ],
)
def test_what_cannot_be_reached_is_refused(check, f):
    with pytest.raises(MeasvalError, match="cannot be varied"):
        check(f, X)


def test_exact_constants_need_no_varying():
    span = Measured(2.0, "m", name="span")
    assert samples(lambda x: x * span, X) == pytest.approx(samples(lambda x: 2 * x, X))


def test_a_constant_of_a_fitted_model_is_drawn_with_the_fit():
    scale = Measured(1.0, bias=0.2)
    curve = measval.fit(lambda t, a: a * t + scale, [0, 1, 2, 3], [1.0, 2.01, 2.99, 4.0], [1.0])
    at_zero, drawn = monte_carlo(lambda: (curve(0.0), scale), draws=20)
    assert at_zero.samples == pytest.approx(drawn.samples)


def test_a_reconciliation_inside_a_run_finds_the_drawn_constants():
    def balance(x):
        return x - 2 - GAIN / 10

    run = monte_carlo(lambda x: measval.reconcile(balance, x).values[0], X, draws=10)
    mean = monte_carlo(lambda x: (x + 2 + GAIN / 10) / 2, X, draws=10)
    assert run.samples == pytest.approx(mean.samples)


def test_a_statistic_of_the_draws_may_be_compared():
    readings = Measured([1.0, 2.0, 4.0], precision=0.1)
    run = samples(lambda r: r[0] if Measured.from_samples(r) > 0 else r[1], readings)
    assert run == pytest.approx(samples(lambda r: r[0], readings))


def test_an_object_from_propagate_is_made_again_for_each_draw():
    state = propagate(Rig)(GAIN)
    assert state.square.standard == pytest.approx(0, abs=1e-6)
    assert samples(lambda x: x + state.square, X) == pytest.approx(right())
    assert samples(lambda x, state: state.run(x), X, state) == pytest.approx(right())
