"""1,000 readings under 300 balances, beside a dense numpy solution of the same problem."""

import numpy as np
from timing import duration, row, seconds, table

from measval import Measured, reconcile

READINGS, BALANCES = 1000, 300

# Each stream runs from one node to another. The last node is the surroundings, with no balance.
rng = np.random.default_rng(1)
origins = np.arange(READINGS) % (BALANCES + 1)
ends = (origins + rng.integers(1, BALANCES + 1, READINGS)) % (BALANCES + 1)
nodes = np.arange(BALANCES)[:, None]
A = (nodes == ends) - (nodes == origins).astype(float)
truth = rng.uniform(10, 100, READINGS)
demands = A @ truth
u = rng.uniform(0.1, 1.0, READINGS)
flows = rng.normal(truth, u)
streams = [(np.flatnonzero(ends == node), np.flatnonzero(origins == node)) for node in nodes]

array = Measured(flows, "kg/s", precision=u)
scalars = [Measured(flow, "kg/s", precision=index) for flow, index in zip(flows, u, strict=True)]
drawn_off = Measured(demands, "kg/s")


def in_numpy():
    C = np.diag(u**2)
    spread = A @ C
    gains = np.linalg.solve(spread @ A.T, spread).T
    return flows - gains @ (A @ flows - demands), np.sqrt(np.diag(C - gains @ spread))


def as_one_array():
    (values,) = reconcile(lambda m: A @ m - drawn_off, array).values
    return values.nominal, values.standard


def node_by_node(*m):
    return [
        sum(m[i] for i in into) - sum(m[i] for i in out) - demand
        for (into, out), demand in zip(streams, drawn_off, strict=True)
    ]


def as_scalars():
    values = reconcile(node_by_node, *scalars).values
    return [value.nominal for value in values], [value.standard for value in values]


def main():
    works = {"dense numpy": in_numpy, "one array": as_one_array, "1,000 scalars": as_scalars}
    for work in works.values():
        np.testing.assert_allclose(work(), in_numpy(), rtol=1e-9)
    times = seconds(*works.values(), rounds=3)
    table("Reconciling 1,000 readings under 300 balances, to values and u", "", "time", "ratio")
    for name, time in zip(works, times, strict=True):
        row(name, duration(time), f"{time / times[0]:.1f}")


if __name__ == "__main__":
    main()
