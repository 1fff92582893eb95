import math
import pickle

import numpy as np
import pytest

from measval import Bias, Instrument, Measured, Precision, condense
from tests.dense import figures_of

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_partitions_reduced_on_workers_give_the_figures_of_one_process(client):
    sources = [Bias((-0.2, 0.5)), Bias("0.2%"), Precision([2.0, 3.0], dof=[9, 5])]
    scanner = Instrument("scanner", "kPa", [*sources, Precision(0.01, dof=7, shared=True)])
    area = Measured(0.5, "m**2", bias=0.001, precision=1e-4, dof=4)
    rng = np.random.default_rng(3)
    partitions = [rng.normal([300, 120], 2, (rows, 2)) for rows in (200, 1000, 5000, 50_000)]

    def reduced(pressures, scanner, area):
        return condense((scanner.read(pressures) * area).sum(axis=0))

    workers = list(client.nthreads())
    futures = [
        client.submit(reduced, rows, scanner, area, workers=workers[number % 2])
        for number, rows in enumerate(partitions)
    ]
    whole = np.concatenate(partitions)
    expected = (scanner.read(whole) * area).mean(axis=0)
    for total in (sum(client.gather(futures)), client.submit(sum, futures).result()):
        mean = total / len(whole)
        for found, wanted in ((mean, expected), (mean[0] - mean[1], expected[0] - expected[1])):
            np.testing.assert_allclose(found.nominal, wanted.nominal, 1e-12)
            np.testing.assert_allclose(figures_of(found), figures_of(wanted), 1e-9)

    # The area is still the same reading, so dividing by it leaves the pressures' errors alone.
    index = math.hypot(2.0 / math.sqrt(len(whole)), 0.01)
    assert (mean / area)[0].precision == pytest.approx(index)
    sizes = [len(pickle.dumps(part)) for part in client.gather(futures)]
    assert max(sizes) < 1.02 * min(sizes) < 5000


def test_a_value_that_comes_back_cancels_and_new_ones_are_independent(client):
    x = Measured([1.0, 2.0], "m", bias=0.1, precision=0.2)
    back = client.submit(np.negative, client.scatter([x])[0]).result()
    assert (back + x).standard.tolist() == [0, 0]
    made = client.run(lambda: Measured(1.0, bias=0.3))
    assert sum(made.values()).bias == pytest.approx(0.3 * math.sqrt(2))
