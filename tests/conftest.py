import csv
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
