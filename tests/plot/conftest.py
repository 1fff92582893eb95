import io

import pytest


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure
    axes = figure(figsize=(5, 4), dpi=40, layout="constrained").add_subplot()
    yield axes
    axes.figure.savefig(io.BytesIO())  # labels are parsed only when they are drawn


@pytest.fixture
def quantity():
    """Quantities that pint has told matplotlib about."""
    import pint

    pytest.importorskip("matplotlib")
    registry = pint.get_application_registry()
    registry.setup_matplotlib(True)
    yield registry.Quantity
    registry.setup_matplotlib(False)
