"""Random sequences of numpy operations, against an independent dense Jacobian."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measval import Bias, Measured, Precision
from measval._core.autodiff import flat_jacobian, jacobian, joining, tape
from measval._core.autodiff.lazy import blocks, expression
from measval._core.autodiff.sparse import chain
from measval._core.uncertainty import contributions, routes
from tests.dense import Lab, every_kind, figures_of

SHAPE = (3, 4)
RNG = np.random.default_rng(5)
# Added before ordering, so that no two elements tie.
JITTER = RNG.uniform(0, 1, SHAPE)
SQUARE = RNG.uniform(-1, 1, (4, 4))
KEEP = JITTER > 0.4


def pack(items):
    return Measured(items) if isinstance(items[0], Measured) else np.array(items)


def assigned(x, y, c):
    x = x.copy()
    x[0, 1] = c * x[2, 2]
    x[1] = y[2] - x[0]
    x[:, 3] = x[:, 3].mean()
    x[KEEP] += y[KEEP]
    x[2, 0] = x[0, 1] + x[1, 1]
    x[2, :2] = x[0, :2] * 2
    x[1, 2] = 0.5
    return x


def iterated(x, y, c):
    root = y
    for _ in range(4):
        root = (root + (x * x + c) / root) / 2
    return root


def spread(x, axis):
    if isinstance(x, Measured):
        return x.std(axis, keepdims=True, ddof=1)
    squares = (x - x.mean(axis, keepdims=True)) ** 2
    return np.sqrt(squares.sum(axis, keepdims=True) / (x.shape[axis] - 1))


# Each takes the result so far, a second array and a scalar, and keeps the shape.
STEPS = {
    "add": lambda x, y, c: x + y,
    "scale": lambda x, y, c: x * c - y / c,
    "powers": lambda x, y, c: (x * x + 1) ** 0.3 + y**c - 2 ** np.sin(x) + np.tanh(x) ** 3 / y**2,
    "roots and logs": lambda x, y, c: np.log(np.sqrt(x**2 + y) * c) / np.exp(-y / 2) + np.arctan(x),
    "rotation": lambda x, y, c: x * np.cos(y) - c * np.sin(y) + np.arcsin(y / 3),
    "iteration": iterated,
    "sine": lambda x, y, c: np.sin(x) * y,
    "less mean": lambda x, y, c: x - x.mean(),
    "less row means": lambda x, y, c: x - x.mean(axis=1, keepdims=True),
    "less column means": lambda x, y, c: x - np.mean(x, axis=0),
    "weighted": lambda x, y, c: x - np.average(x, axis=0, weights=y),
    "over total": lambda x, y, c: x / (x * x + 1).sum(axis=1)[:, None],
    "over first": lambda x, y, c: x / (2 + np.cos(x[0, 0])),
    "std": lambda x, y, c: x * spread(x + JITTER, 1),
    "prod": lambda x, y, c: x + np.prod(np.tanh(x), axis=0),
    "cumsum": lambda x, y, c: np.cumsum(x).reshape(SHAPE) / 4,
    "cumsum down": lambda x, y, c: x.cumsum(0) - y,
    "cumsum across": lambda x, y, c: x.cumsum(1) + np.cumsum(x * y, 1) / 3,
    "neighbours": lambda x, y, c: x * np.roll(x, 1, 1) - np.roll(x, 1, 0) / y,
    "flip": lambda x, y, c: x - 0.5 * np.flip(x),
    "roll": lambda x, y, c: np.roll(x, 1, 1) + np.roll(y, 2),
    "transpose": lambda x, y, c: x.T.reshape(SHAPE),
    "fancy": lambda x, y, c: x[[2, 0, 0]][:, [1, 1, 3, 0]] + x,
    "tile": lambda x, y, c: np.tile(x[:, :2], 2) + np.repeat(y[:1], 3, axis=0),
    "concatenate": lambda x, y, c: np.concatenate([x[:1], y[1:2], x.sum(0, keepdims=True)]),
    "stack": lambda x, y, c: np.stack([x[1], y.cumsum(1)[0], x.mean(0) * c]),
    "where": lambda x, y, c: np.where(KEEP, x, y.mean() * c),
    "sort": lambda x, y, c: np.sort(x + JITTER, axis=0),
    "median": lambda x, y, c: x - np.median(x + JITTER, axis=1, keepdims=True),
    "max": lambda x, y, c: np.maximum(x + JITTER, y) - (x + JITTER).min(axis=0),
    "diff": lambda x, y, c: np.diff(x, axis=1, prepend=y[:, :1]),
    "gradient": lambda x, y, c: np.gradient(x, [0, 1, 3, 3.5], axis=1, edge_order=2),
    "trapezoid": lambda x, y, c: x + np.trapezoid(x, y, axis=0),
    "convolve": lambda x, y, c: np.convolve(x.ravel(), y[0], "same").reshape(SHAPE) / 4,
    "matmul": lambda x, y, c: x @ SQUARE + (x @ y.T) @ y / 20,
    "solve": lambda x, y, c: np.linalg.solve(np.sin(x[:, :3]) + 4 * np.eye(3), y),
    "assign": assigned,
    "pack": lambda x, y, c: pack(
        [a * b + c for a, b in zip(x.ravel(), y.T.ravel(), strict=True)]
    ).reshape(SHAPE),
    "python sum": lambda x, y, c: x - sum(x.ravel()) / 7 - sum(y[0]),
}


def lab_for(seed, first, second):
    rng, lab = np.random.default_rng(seed), Lab()
    kinds = every_kind(lab, rng, SHAPE)
    lab.read(rng.uniform(1, 2, SHAPE), [kinds[number] for number in sorted(first)])
    lab.read(rng.uniform(1, 2, SHAPE), [kinds[number] for number in sorted(second)])
    lab.read(
        1.5, [kinds[0], kinds[1], lab.source(Bias, 0.02, 0.1), lab.source(Precision, 0.1, dof=3)]
    )
    return lab


def run(names):
    def function(x, y, c):
        for name in names:
            x = STEPS[name](x, y, c)
        return x

    return function


@pytest.fixture(params=["small", "large", "unmultiplied", "long"])
def route(request):
    """Sends these small arrays down the routes that large ones take, too."""
    if request.param == "small":
        yield
        return
    if request.param == "long":
        with (
            mock.patch.object(expression, "LONG", 4),
            mock.patch.object(blocks, "_PIECE", 8),
            mock.patch.object(tape, "_MAX_STEPS", 9),
        ):
            yield
        return
    with (
        mock.patch.object(chain, "SMALL", 0 if request.param == "large" else -(10**9)),
        mock.patch.object(flat_jacobian, "_GROWTH", 0),
        mock.patch.object(flat_jacobian, "_BLOCK", 40),
        mock.patch.object(routes, "_SHORT_ROW", 2),
        mock.patch.object(routes, "_SINGLE_READS", 1),
        mock.patch.object(contributions, "_MANY", 2),
        mock.patch.object(joining, "_FEW_TERMS", 2),
        mock.patch.object(joining, "_FEW_KEYS", 3),
        mock.patch.object(jacobian, "_MAX_TERMS", 5),
        mock.patch.object(jacobian, "_MAX_CHAINS", 2),
        mock.patch.object(tape, "_MAX_STEPS", 2),
    ):
        yield


kinds = st.sets(st.integers(0, 14), min_size=1, max_size=4)
sequences = st.lists(st.sampled_from(sorted(STEPS)), min_size=1, max_size=4)


@pytest.mark.parametrize("name", STEPS)
def test_each_step_with_every_kind_of_source(route, name):
    lab_for(1, range(15), range(0, 15, 2)).check(run([name]))


@given(sequences, kinds, kinds, st.integers(0, 99))
def test_sequences_match_the_dense_jacobian(route, names, first, second, seed):
    lab = lab_for(seed, first, second)
    result = lab.check(run(names))
    lab.check(lambda *values: run(names)(*values).mean())
    whole, one = figures_of(result), figures_of(result[1, 2])
    assert one[:5] == pytest.approx([figure[1, 2] for figure in whole[:5]], rel=1e-8, abs=1e-9)


@given(kinds, kinds, st.integers(0, 99))
def test_scalars_that_mix_elements_and_reductions_in_a_loop(route, first, second, seed):
    lab = lab_for(seed, first, second)
    for i in range(3):
        lab.check(lambda x, y, c, i=i: c * x[i, 1] - x.mean() * x.sum(1)[i] + y[0, i] / y.sum())
