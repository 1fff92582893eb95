"""pandas' own tests for an ExtensionArray. `EXCLUDED` has the reason for each that cannot pass."""

import inspect

import numpy as np
import pytest
from hypothesis import settings

from measval import Measured

pd = pytest.importorskip("pandas")
tm = pytest.importorskip("pandas._testing")

# Importing pandas' fixtures switches Hypothesis to pandas' own profile.
settings.register_profile("before_pandas", settings.default)
base = pytest.importorskip("pandas.tests.extension.base")
general_fixtures = pytest.importorskip("pandas.conftest")
extension_fixtures = pytest.importorskip("pandas.tests.extension.conftest")
settings.load_profile("before_pandas")

from measval.pandas import MeasuredArray  # noqa: E402

PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])

NO_FLOATS = "pandas plots floats, which would drop the uncertainty; measval.plot draws it"
NO_TEXT = "text does not say which errors the rows share, so it is not read back as a column"
KEY_AS_NAME = "pandas makes each measured group key a Series name, which must be hashable"
EXCLUDED = {
    "test_plot_on_x_axis": NO_FLOATS,
    "test_plot_on_y_axis": NO_FLOATS,
    "test_EA_types": NO_TEXT,
    "test_json_roundtrip": NO_TEXT,
    "test_groupby_extension_transform": KEY_AS_NAME,
    "test_groupby_extension_apply": KEY_AS_NAME,
}
if PANDAS < (3, 1):
    LEN_OF_LABEL = "the suite's index comparison takes len() of a label, as it has __iter__"
    EXCLUDED |= {
        "test_value_counts": LEN_OF_LABEL,
        "test_value_counts_with_normalize": LEN_OF_LABEL,
        "test_groupby_extension_agg": LEN_OF_LABEL,
        "test_groupby_extension_no_sort": LEN_OF_LABEL,
        "test_groupby_apply_identity": LEN_OF_LABEL,
        "test_map": "it expects an object array, where map keeps the dtype as pandas 3.1 expects",
    }
if PANDAS < (3, 0):
    EXCLUDED["test_sort_values_frame"] = "sorting by several keys hashes them; Measured has no hash"
if PANDAS == (2, 3):
    EXCLUDED["test_array_interface_copy"] = "it expects a warning where numpy 2 asks for an error"

# The suite asks for some of pandas' general fixtures; which ones depends on the release.
for _, method in inspect.getmembers(base.ExtensionTests, inspect.isfunction):
    for name in inspect.signature(method).parameters:
        if method.__name__.startswith("test_") and hasattr(general_fixtures, name):
            globals()[name] = getattr(general_fixtures, name)
globals().update({k: v for k, v in vars(extension_fixtures).items() if not k.startswith("_")})


@pytest.fixture(autouse=True)
def excluded(request):
    reason = EXCLUDED.get(request.function.__name__)
    if reason:
        request.applymarker(pytest.mark.xfail(reason=reason))


@pytest.fixture
def column(request):
    """In kPa, except where the suite adds 1 to the values or raises them to their own power."""
    plain = hasattr(base.BaseArithmeticOpsTests, request.function.__name__)

    def make(*numbers):
        units = None if plain else "kPa"
        return MeasuredArray(Measured(numbers, units, bias=1e-3, precision=1e-4, dof=12))

    return make


@pytest.fixture
def data(column):
    # Small whole numbers, whose powers numpy's array and scalar routines round alike.
    return column(*np.resize(np.arange(2.0, 12.0), 10 if PANDAS >= (3, 0) else 100))


@pytest.fixture
def dtype(data):
    return data.dtype


@pytest.fixture
def data_for_twos(column, data):
    return column(*[2.0] * len(data))


@pytest.fixture
def data_missing(column):
    return column(np.nan, 1.0)


@pytest.fixture
def data_for_sorting(column):
    return column(2.0, 3.0, 1.0)


@pytest.fixture
def data_missing_for_sorting(column):
    return column(2.0, np.nan, 1.0)


@pytest.fixture
def data_for_grouping(column):
    return column(2.0, np.nan, 1.0, 3.0).take([0, 0, 1, 1, 2, 2, 0, 3])


@pytest.fixture
def na_cmp():
    return lambda left, right: pd.isna(left) and pd.isna(right)


# Floor division of a value by itself steps within its uncertainty, and says so.
@pytest.mark.filterwarnings("ignore::measval.LinearizationWarning")
# The suite's own use of pytest and numpy may be older than the installed releases.
@pytest.mark.filterwarnings("ignore::pytest.PytestWarning")
@pytest.mark.filterwarnings("ignore::DeprecationWarning:pandas")
class TestExtensionSuite(base.ExtensionTests):
    series_scalar_exc = frame_scalar_exc = series_array_exc = divmod_exc = None

    def _supports_reduction(self, ser, op_name):
        return op_name not in ("skew", "kurt")

    def _supports_accumulation(self, ser, op_name):
        return op_name != "cumprod"

    def check_reduce(self, ser, op_name, skipna):
        options = {} if op_name == "count" else {"skipna": skipna}
        result = getattr(ser, op_name)(**options)
        expected = getattr(ser.measval.nominal, op_name)(**options)
        assert getattr(result, "nominal", result) == pytest.approx(expected, rel=1e-13)

    def check_accumulate(self, ser, op_name, skipna):
        result = getattr(ser, op_name)(skipna=skipna).measval.nominal
        tm.assert_series_equal(result, getattr(ser.measval.nominal, op_name)(skipna=skipna))

    def _get_expected_reduction_dtype(self, arr, op_name, skipna):
        power = {"var": 2, "prod": len(arr)}.get(op_name, 1)
        return f"measval[kPa**{power}]"
