import csv
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from measval import Bias, Measured, pi, sqrt

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=3000)
settings.load_profile("seeded")

DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture
def published_data():
    """Reads a published data set, which is kept outside the repository, as a list of dicts."""

    def read(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} is not distributed with measval; put it in ../shared/data")
        with (DATA / name).open(newline="") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture
def venturi():
    """PTC 19.1 Table 9-2-1."""

    def given(name, nominal, b, s):
        return Measured(nominal, bias=Bias.standard(b), precision=s, name=name)

    C, d, D = given("C", 0.984, 0.00375, 0), given("d", 3.999, 5e-4, 0), given("D", 6.001, 1e-3, 0)
    rho, h = given("rho", 62.4, 0.002, 0.002), given("h", 100, 0.15, 0.4)
    return 0.099702 * C * d**2 * sqrt(rho * h / (1 - (d / D) ** 4))


@pytest.fixture
def airflow():
    P1 = Measured(88126, "Pa", bias=277.02, precision=126.79, dof=96, name="P1")
    T1 = Measured(265.9, "K", bias=0.8, precision=0.11, dof=250, name="T1")
    d = Measured(0.554, "m", bias=2.54e-5, precision=2.54e-5, dof=100, name="d")
    C = Measured(0.995, bias=0.003, precision=0.0005, name="C")
    return (pi * d**2 / 4 * C * Measured(0.0404154, "s*K**0.5/m") * P1 / sqrt(T1)).to("kg/s")
