"""A long record of two pressure taps, reduced in partitions on Dask's worker processes.

Every partition is read through one `Instrument`, so its calibration error is the same error on
every worker. Each sends back a condensed sum, whose size does not depend on the partition's.
"""

import pickle

import numpy as np

from measval import Bias, Instrument, Measured, Precision, condense

PARTITIONS, ROWS = 8, 100_000


def logged(number):
    """Stands for reading one of the logger's files: a row for each scan, a column for each tap."""
    return np.random.default_rng(number).normal([300.0, 120.0], 2.0, (ROWS, 2))


def forces(pressures, scanner, area):
    return (scanner.read(pressures) * area).to("kN")


def partition_sum(number, scanner, area):
    return condense(forces(logged(number), scanner, area).sum(axis=0))


def show(title, mean):
    net = mean[0] - mean[1]
    print(f"{title}: {net}, B = {net.bias:.6f}, S = {net.precision:.6f}, dof = {net.dof:.3f}")


def main():
    from dask.distributed import Client, LocalCluster

    # Made once and passed to the workers. Made on each worker, they would be separate errors.
    sources = [Bias(0.5, name="zero"), Bias("0.2%", name="gain"), Precision(2.0, dof=9)]
    scanner = Instrument("scanner", "kPa", sources)
    area = Measured(0.5, "m**2", bias=0.001, precision=1e-5, dof=4, name="A")

    # Two processes that listen on this machine only, without a dashboard.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=quiet
        ) as cluster,
        Client(cluster) as client,
    ):
        sums = client.gather(
            client.map(partition_sum, range(PARTITIONS), scanner=scanner, area=area)
        )
    show("on the workers", sum(sums) / (PARTITIONS * ROWS))

    whole = np.concatenate([logged(number) for number in range(PARTITIONS)])
    show("in one process", forces(whole, scanner, area).mean(axis=0))

    uncondensed = forces(logged(0), scanner, area).sum(axis=0)
    small, large = (len(pickle.dumps(each)) for each in (sums[0], uncondensed))
    print(f"a partition's sum travels as {small / 1e3:.0f} kB, not {large / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
