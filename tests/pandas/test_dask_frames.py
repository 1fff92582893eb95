"""dask.dataframe on worker processes, against the same frame in one process."""

import pickle

import numpy as np
import pytest

from measval import Bias, Instrument, Measured, Precision, condense
from tests.dense import figures_of
from tests.io.saved.test_dask import client  # noqa: F401

pd = pytest.importorskip("pandas")
dd = pytest.importorskip("dask.dataframe")

pytestmark = pytest.mark.usefixtures("client")

GAUGE = Instrument("PT-1", "kPa", [Bias((-0.2, 0.5)), Bias("0.2%"), Precision(2.0, dof=9)])
PROBE = Instrument("TT-1", "°C", [Bias(0.5), Precision(0.1, dof=20)])


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(5)
    raw = np.where(rng.random(6000) < 0.01, np.nan, rng.normal(100, 2, 6000))
    return pd.DataFrame({"point": rng.integers(3, size=6000), "raw": raw})


def assert_same_figures(found, wanted):
    found, wanted = Measured(found), Measured(wanted)
    assert found.units == wanted.units
    np.testing.assert_allclose(found.nominal, wanted.nominal, 1e-12)
    np.testing.assert_allclose(figures_of(found), figures_of(wanted), 1e-9)


@pytest.mark.parametrize("where", ["here", "on the workers"])
def test_sums_and_means_are_those_of_one_process(log, where):
    def read(part, gauge, probe):
        return part.assign(p=gauge.read(part["raw"]), t=probe.read(part["raw"]))

    def results(frame):
        by_point = frame.groupby("point", sort=True)
        p, t = frame["p"], frame["t"]
        return p.sum(), p.mean(), t.mean(), by_point["p"].mean(), by_point["t"].mean()

    whole = read(log, GAUGE, PROBE)
    if where == "here":
        spread = dd.from_pandas(whole, 3)
    else:
        spread = dd.from_pandas(log, 3).map_partitions(read, GAUGE, PROBE)
    found = dd.compute(*results(spread))
    for ours, wanted in zip(found, results(whole), strict=True):
        assert_same_figures(ours, wanted)
    # One computation reads each row once, so its results share their scatter.
    assert (found[0] / log["raw"].count() - found[1]).precision == pytest.approx(0, abs=1e-14)


def test_condensed_partitions_come_back_small(log):
    def sums(part, gauge):
        table = part.assign(p=gauge.read(part["raw"])).groupby("point")["p"].agg(["sum", "count"])
        return table.assign(sum=condense(table["sum"].measval.array))

    parts = dd.from_pandas(log, 3).map_partitions(sums, GAUGE).compute()
    totals = parts.groupby("point").sum()
    wanted = log.assign(p=GAUGE.read(log["raw"])).groupby("point")["p"].mean()
    assert_same_figures(totals["sum"] / totals["count"], wanted)
    assert len(pickle.dumps(parts)) < len(pickle.dumps(wanted)) / 10
