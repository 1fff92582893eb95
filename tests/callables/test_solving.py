import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, special

from measval import (
    LinearizationWarning,
    Measured,
    MeasvalError,
    correlation,
    monte_carlo,
    pi,
    propagate,
    solve,
)


def same(a, b, rel=1e-8):
    apart = a - b
    near = np.abs(apart.nominal) <= 1e-11 * np.abs(a.nominal)
    return np.all(near & (apart.standard <= rel * a.standard))


def test_scalar_root_has_the_figures_of_the_closed_form():
    area = Measured(4.0, "m**2", bias=(-0.1, 0.3), precision=0.05, dof=6)
    side = solve(lambda x, area: x**2 - area, Measured(50, "cm"), args=(area,))
    assert side.units == Measured(1, "cm").units
    assert side.bias_limits == pytest.approx((-2.5, 7.5))
    assert (side.nominal, side.precision, side.dof) == pytest.approx((200, 1.25, 6))


def test_errors_of_the_guess_do_not_reach_the_root():
    a = Measured(2.0, bias=0.1)
    assert same(solve(lambda x, a: x**3 - a, Measured(1.0, bias=5.0), a), np.cbrt(a))


def test_captured_values_count_like_arguments():
    a, b = Measured(2.0, bias=0.1), Measured(3.0, precision=0.2)
    assert same(solve(lambda x, b: a * x - a * a * b, 1.0, (b,)), a * b)
    assert same(solve(lambda x: np.exp(x) - a, 1.0), np.log(a))


def test_plain_numbers_give_plain_roots():
    root = solve(lambda x: x * math.exp(x) - 2, 1.0)
    assert type(root) is float
    assert root == pytest.approx(special.lambertw(2).real, rel=1e-14)
    both = solve(lambda x: [x[0] + x[1] - 3, x[0] * x[1] - 2], [0.0, 5.0])
    assert type(both) is np.ndarray
    assert both == pytest.approx([1, 2])


def test_function_written_for_floats():
    a = Measured(2.0, bias=0.1)
    assert same(solve(lambda x, a: math.exp(x) - a, 1.0, (a,)), np.log(a), 1e-6)
    assert same(solve(lambda x: math.exp(x) - a, 1.0), np.log(a), 1e-6)
    with pytest.raises(MeasvalError, match="propagate"):
        solve(lambda x, a: math.exp(x) - a, 1.0, (Measured(2.0, "m", bias=0.1),))


def test_wrapped_function_with_units():
    excess = propagate(lambda T, p: math.exp(T / 100) - p, inputs=("K", "bar"), output="bar")
    p = Measured(2.0, "MPa", bias=0.1)
    T = solve(excess, Measured(10, "°C"), (p,))
    assert (T.nominal, T.bias) == pytest.approx((100 * math.log(20) - 273.15, 5))


def test_unknowns_in_different_units_and_of_very_different_sizes():
    power, resistance = Measured(2.0, "µW", bias=0.1), Measured(50.0, "Mohm", bias=1.0)

    def circuit(x):
        volts, amps = x
        return volts * amps - power, volts - amps * resistance

    volts, amps = solve(circuit, (Measured(1, "V"), Measured(1e-6, "A")))
    assert same(volts, np.sqrt(power * resistance).to("V"))
    assert same(amps, np.sqrt(power / resistance).to("A"))
    named = solve(lambda x: circuit((x["V"], x["I"])), {"V": volts * 2, "I": amps * 2})
    assert same(named["I"], amps)


def test_linear_system_matches_linalg():
    matrix = Measured([[3.0, 1.0], [1.0, -2.0]], precision=0.05)
    right = Measured([9.0, 8.0], "N", bias=0.1)
    x = solve(lambda x: matrix @ x - right, Measured([0.0, 0.0], "N"))
    assert same(x, np.linalg.solve(matrix, right))


def test_equations_that_only_seem_separate_at_the_guess():
    a = Measured(2.0, bias=0.1)
    assert same(solve(lambda x: [x[0] - a, x[0] * x[1] - 1], [0, 0])[1], 1 / a)


def colebrook(x, reynolds, roughness):
    return 1 / np.sqrt(x) + 2 * np.log10(roughness / 3.7 + 2.51 / (reynolds * np.sqrt(x)))


def test_array_of_separate_equations():
    reynolds = Measured(np.geomspace(4e3, 1e8, 20_000), bias="2%")
    roughness = Measured(1e-4, bias=2e-5)
    friction = solve(colebrook, 0.1, (reynolds, roughness))
    for at in (0, 7777, -1):
        bracketed = propagate(lambda *a: optimize.brentq(colebrook, 1e-3, 1, a, xtol=1e-16))
        assert same(friction[at], bracketed(reynolds[at], roughness), 1e-6)


def test_a_missing_reading_gives_a_missing_root():
    root = solve(lambda x, a: x * x - a, 1.0, (Measured([4.0, math.nan, 9.0], bias=1.2),))
    assert root.nominal == pytest.approx([2, math.nan, 3], nan_ok=True)
    assert root.bias == pytest.approx([0.3, math.nan, 0.2], nan_ok=True)
    assert math.isnan(solve(lambda x, a: x - a, 1.0, (Measured(math.nan, bias=1),)).nominal)


def test_fixed_point_loop_gives_the_same_figures():
    ideal = Measured(2.0, "kg/s", bias=0.01, precision=0.004, dof=12)
    bore, viscosity = Measured(50, "mm", bias=0.1), Measured(1.0, "mPa*s", bias="2%")

    def flow(rate):
        reynolds = 4 * rate / (pi * bore * viscosity)
        return (0.9975 - 6.53 / np.sqrt(reynolds)) * ideal

    looped = ideal
    while abs(flow(looped) / looped - 1) > 1e-13:
        looped = flow(looped)
    solved = solve(lambda rate: flow(rate) - rate, ideal)
    assert same(solved, looped)
    assert (solved.bias, solved.precision, solved.dof) == pytest.approx(
        (looped.bias, looped.precision, 12)
    )
    assert correlation(solved, looped) == pytest.approx(1)


@pytest.mark.parametrize(
    ("f", "guess", "root"),
    [
        (lambda x, a: np.log(x) + 9 + a, 5.0, math.exp(-9)),  # a full step leaves the domain
        (lambda x, a: np.arctan(x - 1) + a, 30.0, 1.0),  # plain Newton diverges
        (lambda x, a: np.sin(x) + a, 0.4, 0.0),
        (lambda x, a: np.exp(x) - 1 + a, 2.0, 0.0),
        (lambda x, a: x * x - 1e-20 + a, 1.0, 1e-10),
        (lambda x, a: x * x - 1e20 + a, 1.0, 1e10),
        (lambda x, a: x - 1e200 + a, 3e199, 1e200),
        (lambda x, a: x - 1e-200 + a, 3e-199, 1e-200),
        (lambda x, a: np.interp(x, [0, 1, 2], [0, 1, 9]) - 1 + a, 0.5, 1.0),
    ],
)
def test_hard_roots(f, guess, root):
    found = solve(f, guess, (Measured(0.0, bias=1e-3),))
    assert found.nominal == pytest.approx(root, rel=1e-10, abs=0 if root else 1e-15)


@pytest.mark.parametrize(
    ("f", "guess"),
    [
        (lambda x, a: x * x + 1 + a, 1.0),
        (lambda x, a: x * x + 1e-12 + a, 1.0),
        (lambda x, a: x * x + a, 1.0),  # a double root has no first-order uncertainty
        (lambda x, a: x * x - 2 * x + 1 + a, 3.0),
        (lambda x, a: np.exp(-x) + a, 1.0),
        (lambda x, a: 1 / x + a, 1.0),
        (lambda x, a: x + (1 if x > 0 else -1) + a, 1.0),  # changes sign at a jump
        (lambda x, a: a, 1.0),
        (lambda x, a: [x[0] + x[1] - 1 + a, 2 * x[0] + 2 * x[1] - 2], [0.5, 0.5]),
        (lambda x, a: [x[0] / 3 + x[1] / 7 + a, 0.7 * x[0] + 0.3 * x[1]], [1.0, 2.0]),
        (lambda x, a: [x[0] ** 2 + x[1] ** 2 - 1 + a, x[0] + x[1] - 5], [1.0, 2.0]),
        (lambda x, a: [x[0] ** 2 + x[1] ** 2 - 2 + a, x[0] + x[1] - 2], [1.5, 2.0]),
        (lambda x, a: x * x - np.array([1.0, -1.0]) + a, 3.0),
    ],
)
def test_no_root_or_a_singular_one_is_an_error(f, guess):
    with pytest.raises(MeasvalError, match=r"singular|did not converge") as caught:
        solve(f, guess, (Measured(0.0, bias=0.1),))
    assert isinstance(caught.value, RuntimeError)


def test_bad_calls_are_refused():
    a = Measured(2.0, "m", bias=0.1)
    with pytest.raises(MeasvalError, match="2 residuals for 1 unknowns"):
        solve(lambda x: (x - a, x + a), a)
    with pytest.raises(MeasvalError, match="dimensions differ"):
        solve(lambda x: x - a, Measured(1.0, "s"))
    with pytest.raises(MeasvalError, match="not finite at the guess"):
        solve(lambda x: np.log(x), [-1.0, 1.0])
    with pytest.raises(MeasvalError, match="must be a function"):
        solve(a, 1.0)
    with pytest.raises(MeasvalError, match="real numbers"):
        solve(lambda x: x, "one")


def test_monte_carlo_runs_through_it():
    def root(a):
        return solve(lambda x, a: np.exp(x) - a, 1.0, (a,))

    a = Measured(3.0, precision=0.3)
    solved, direct = (monte_carlo(f, a, draws=20_000) for f in (root, np.log))
    assert solved.samples == pytest.approx(direct.samples, rel=1e-12)


def test_a_search_in_one_thread_mutes_no_warning_in_another():
    def f(x, a):
        with pytest.raises(LinearizationWarning):
            other.submit(np.sqrt, Measured(0.0, bias=1.0)).result()
        return x - a

    with ThreadPoolExecutor(1) as other:
        other.submit(int).result()  # started here, so that it inherits nothing from the search
        assert solve(f, 1.0, (Measured(2.0, bias=0.1),)).bias == pytest.approx(0.1)


def test_a_list_of_args_is_unpacked_where_f_needs_its_items():
    root = solve(lambda x, a, b: x * a - b, 1.0, args=[2.0, Measured(3.0, bias=0.2)])
    assert (root.nominal, root.bias) == pytest.approx((1.5, 0.1))
