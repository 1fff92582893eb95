"""The private names that measval relies on exist in the installed libraries."""

from importlib.util import find_spec

import pytest

from measval import MeasvalWarning
from measval._compat import private_names
from measval._compat.private_names import TABLE, PrivateName, check_library, missing_names


@pytest.mark.parametrize("package", sorted({row.package for row in TABLE}))
def test_each_name_in_the_table_exists(package):
    if find_spec(package) is None:
        pytest.skip(f"{package} is not installed")
    if package == "dask" and find_spec("dask_expr"):
        pytest.skip("this version of Dask keeps its expressions in the package dask_expr")
    assert missing_names(package) == []


@pytest.mark.parametrize(
    "row",
    [
        PrivateName("json.decoder", "_renamed", ()),
        PrivateName("json.decoder", "raw_decode", ("renamed",)),
        PrivateName("json.moved.away", "raw_decode", ()),
    ],
    ids=["function", "variable", "module"],
)
def test_a_missing_name_is_told(row, monkeypatch):
    present = PrivateName("json.decoder", "raw_decode", ("idx",))
    monkeypatch.setattr(private_names, "TABLE", [present, row])
    with pytest.warns(MeasvalWarning, match=rf"relies on {row.module}\.{row.name}, which"):
        check_library.__wrapped__("json")
