"""How reductions grow with the array, reading B, S and dof each time."""

import numpy as np
from timing import peak_bytes, row, seconds, table

from measval import Measured

GRID = np.linspace(0.5, 2.5, 1001)
TABLE = Measured(GRID**2, bias=0.01, precision=0.02, dof=5)


def less_row_and_column_means(x):
    y = x.reshape(1000, -1)
    y = y - y.mean(axis=1, keepdims=True)
    return y - y.mean(axis=0)


# Each with the closed form of (S/s)² for its last element, where s is one reading's index.
WORKS = {
    "`x.mean()`": (lambda x: x.mean(), lambda n: 1 / n),
    "`x - x.mean()`": (lambda x: x - x.mean(), lambda n: 1 - 1 / n),
    "`x / x[0]`": (lambda x: x / x[0], lambda n: 5),
    "`np.diff`": (np.diff, lambda n: 2),
    "`np.cumsum`": (np.cumsum, lambda n: n),
    "`np.trapezoid`": (np.trapezoid, lambda n: n - 1.5),
    "10-point moving average": (lambda x: np.convolve(x, np.ones(10) / 10, "valid"), lambda n: 0.1),
    "`np.interp` into an uncertain table": (lambda x: np.interp(x, GRID, TABLE), lambda n: 17),
    "less row and column means": (less_row_and_column_means, lambda n: 0.999 * (1 - 1000 / n)),
}


def cost(work, squares, count):
    readings = np.linspace(1, 2, count)

    def run():
        y = work(Measured(readings, bias=0.01, precision=0.02, dof=9))
        return y.bias, y.precision, y.dof

    np.testing.assert_allclose(np.ravel(run()[1])[-1], 0.02 * squares(count) ** 0.5, 1e-3)
    (time,) = seconds(run, rounds=3 if count < 10**7 else 1)
    return f"{time / count * 1e9:.0f} ns, {peak_bytes(run) / readings.nbytes:.0f}×"


def main():
    title = "Reductions: time for each element, and peak memory over the input's bytes"
    table(title, "work", "10⁵", "10⁶", "10⁷")
    for name, (work, squares) in WORKS.items():
        row(name, *(cost(work, squares, 10**power) for power in (5, 6, 7)))


if __name__ == "__main__":
    main()
