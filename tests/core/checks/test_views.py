"""Slices are copies. The user is told where numpy's views would give another result."""

import copy
import operator
import pickle

import numpy as np
import pytest

from measval import CopyWarning, Measured

NUMBERS = np.array([[3.0, 1.0, 2.0], [6.0, 5.0, 4.0]])
VIEWS = """A[0]; A[:, 1]; A[::-1]; A[...]; A[None]; A.T; A.mT; A.T[1]; A[0][1:]; A.view();
    A.transpose(); A.transpose(1, 0); A.reshape(3, 2); A.reshape(-1)[::2]; A.ravel(); A.squeeze();
    A.swapaxes(0, 1); next(iter(A)); next(reversed(A)); np.ravel(A); np.flip(A); np.fliplr(A);
    np.rot90(A); np.moveaxis(A, 0, 1); np.expand_dims(A, 0); np.split(A, 2)[1]; np.hsplit(A, 3)[0];
    np.array_split(A, 2, axis=1)[0]; np.atleast_3d(A); np.atleast_1d(1.0, A)[1]; np.real(A)[0];
    np.transpose(a=A); np.einsum('ij->ji', A)"""
COPIES = """A[0].copy(); copy.copy(A[0]); copy.deepcopy(A.T); pickle.loads(pickle.dumps(A[0]));
    A[[0, 1]]; A[:, [0, 2]]; A[A > 2]; A.flatten(); A.T.ravel(); A[:, :2].reshape(-1); +A; A[0] * 1;
    np.copy(A); np.roll(A, 1); A.take([0], 0); A.astype(float); A.flat[1:]; (A + 1)[0]; A[:0];
    np.einsum('ij->i', A)"""
WRITES = """b[0] = 9; b[...] = 0; b[b > 0] = 1; b *= 2; b += 1; b -= b.mean(); b /= 2; b **= 2;
    b //= 9; b %= 2; b[:1] *= 2; b.fill(0); b.sort(); b.partition(0); b.flat[0] = 1; b.put(0, 1);
    b @= np.eye(b.shape[-1]); operator.imul(b, 2)"""


def listed(text):
    return [each.strip() for each in text.split(";")]


def run(program, kind=None):
    names = {"np": np, "copy": copy, "pickle": pickle, "operator": operator}
    names["A"] = NUMBERS.copy() if kind is np.ndarray else Measured(NUMBERS, precision=1e-9)
    exec(program, names)
    return names


@pytest.mark.parametrize("view", listed(VIEWS))
def test_a_write_to_any_view_is_told_and_leaves_the_array(view):
    program = f"b = {view}\nb[...] = 0"
    assert not np.array_equal(run(program, np.ndarray)["A"], NUMBERS)
    with pytest.warns(CopyWarning, match="does not reach"):
        names = run(program)
    assert np.array_equal(names["A"].nominal, NUMBERS) and not names["b"].nominal.any()


@pytest.mark.parametrize("write", listed(WRITES))
def test_every_kind_of_write_is_told(write):
    with pytest.warns(CopyWarning, match="does not reach"):
        run(f"b = A[0]\n{write}")


@pytest.mark.parametrize(
    "program",
    [
        "for row in A: row -= row.mean()",
        "A[0][1] = 7",
        "A[0][1] += 7",
        "A.T[0] = 0",
        "A.T[0] *= 2",
        "A.T[0][1] = 0",
        "A[1].sort()",
        "rows = list(A)\nrows[0] *= 2",
        "b = A[0]\nc = b[1:]\ndel A\nc *= 2",
        "def centre(x): x -= x.mean()\ncentre(A[:, 0])",
    ],
)
def test_writes_in_passing_are_told(program):
    with pytest.warns(CopyWarning, match="does not reach"):
        run(program)


@pytest.mark.parametrize(
    "program",
    [
        *(f"b = {each}\nb *= 2" for each in listed(COPIES)),
        "A[0] += 1",
        "A[:, 1:] *= 2",
        "A[0:1] /= A[1]",
        "for i in range(200): A[i % 2] += 1",
        "A[1:] = A[:-1]",
        "A.real[0] = 0",
        "A.flat[::2] = [7, 8]",
        "A = A[0]\nA *= 2",
        "A = A.reshape(-1)[1:]\nA[0] = 0\nA.sort()",
        "b = A[0]\nA[1] = b * 2\nA[1, 1] = b[0] + b.sum()",
        "for row in A: pass\nA *= 2",
        "b, c = A\ndel A\nb[0] = 1\nc[0] = 2\nb[1] = 3\nA = b + c",
        "b = A[:, 0]\nA[0, 0] = 9\nA[1, 1] = b[1]",
    ],
)
def test_programs_that_numpy_agrees_with_are_quiet(program):
    assert np.array_equal(run(program)["A"].nominal, run(program, np.ndarray)["A"])


@pytest.mark.parametrize("read", ["b + 1", "b[0]", "b[:1]", "b.nominal", "b.bias", "str(b)"])
@pytest.mark.parametrize("write", ["A[0, 0] = 9", "A *= 2", "c = A.T\ndel A\nc[0] = 9"])
def test_reading_a_view_that_has_missed_a_write_is_told(write, read):
    names = run(f"b = A[0]\nb.bias\n{write}")
    with pytest.warns(CopyWarning, match="written to since"):
        eval(read, names)
