"""What `np.polyfit` and `np.linalg.lstsq` cost on 10⁶ points, reading B, S and dof each time."""

import numpy as np
from timing import peak_bytes, row, seconds, table

from measval import Measured

COUNT = 10**6
X = np.linspace(-1, 1, COUNT)
Y = np.sin(3 * X)
W = 2 + X
DESIGN = np.vander(X, 4)
ERRORS = {"bias": 0.01, "precision": 0.02, "dof": 9}

# Each with its arguments, and which of them are uncertain.
WORKS = {
    "`polyfit`, line; y uncertain": (lambda x, y: np.polyfit(x, y, 1), (X, Y), {1}),
    "`polyfit`, cubic; y uncertain": (lambda x, y: np.polyfit(x, y, 3), (X, Y), {1}),
    "`polyfit`, cubic; x, y and w uncertain": (
        lambda x, y, w: np.polyfit(x, y, 3, w=w),
        (X, Y, W),
        {0, 1, 2},
    ),
    "`polyfit`, degree 7; x and y uncertain": (lambda x, y: np.polyfit(x, y, 7), (X, Y), {0, 1}),
    "`lstsq`, 4 columns; b uncertain": (lambda a, b: np.linalg.lstsq(a, b)[0], (DESIGN, Y), {1}),
    "`lstsq`, 4 columns; a and b uncertain": (
        lambda a, b: np.linalg.lstsq(a, b)[0],
        (DESIGN, Y),
        {0, 1},
    ),
}


def cost(work, arrays, uncertain):
    def run():
        given = [Measured(a, **ERRORS) if at in uncertain else a for at, a in enumerate(arrays)]
        result = work(*given)
        return result.nominal, result.bias, result.precision, result.dof

    peak = peak_bytes(lambda: np.testing.assert_allclose(run()[0], work(*arrays), 0, 1e-9))
    ours, plain = seconds(run, lambda: work(*arrays), rounds=1)
    return f"{ours / plain:.0f}×", f"{peak / sum(array.nbytes for array in arrays):.0f}×"


def main():
    title = "Least squares on 10⁶ points"
    table(title, "work", "time over numpy's on floats", "peak memory over the input's bytes")
    for name, work in WORKS.items():
        row(name, *cost(*work))


if __name__ == "__main__":
    main()
