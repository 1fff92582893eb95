"""The compiled kernel and plain Python give the same figures, and a wrong binary is not used."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import measval
from measval import _compiled

needs_binary = pytest.mark.skipif(not measval.compiled, reason="the kernel is not compiled")
PACKAGE = Path(measval.__file__).parent

# Seeded random calculations. Each step's result joins the values that later steps draw from.
PROGRAM = """
import operator, random, warnings
import numpy as np
import measval
from measval import Bias, Instrument, Measured, Precision, math

warnings.simplefilter("error")
print(measval.compiled)
gauge = Instrument("PT", "kPa", [Bias("0.1% + 0.2 kPa"), Bias("0.3%"), Precision(0.1, dof=40)])
UNARY = [math.sqrt, math.exp, math.log, math.sin, math.atan, np.tanh, np.degrees, abs, operator.neg]
BINARY = [operator.add, operator.sub, operator.mul, operator.truediv] * 3
BINARY += [operator.pow, operator.mod, operator.floordiv, operator.lt, math.hypot, np.maximum]
for seed in range(60):
    draw = random.Random(seed)
    units = draw.choice([[None], [None, "", "%", "deg"], [None, "psi", "kPa", "°C", "°F"]])
    values = [
        Measured(draw.uniform(-1, 4), draw.choice(units), bias="1%", precision=0.01, dof=35 + n)
        for n in range(draw.choice([2, 6, 40, 200]))
    ]
    values += [gauge.read(98.0) / gauge.read(draw.uniform(50, 150)), Measured(0.0, bias=0.1)]
    values.extend(Measured([1.0, 2.0], bias=0.1))
    values += [sum(x / Measured(1, x.units) for x in values if x._unit.adds)]
    for _ in range(60):
        a, b = draw.choice(values[-8:]), draw.choice([*values, 0, 2, -1.5, np.float64(0.3)][-14:])
        unary, binary = draw.choice(UNARY), draw.choice(BINARY)
        try:
            x = unary(a) if draw.random() < 0.25 else binary(*draw.sample([a, b], 2))
            if isinstance(x, Measured):
                print(x.nominal, x.units, x.standard, x.bias, x.precision, x.dof, ascii(str(x)))
                values.append(x)
            else:
                print(x)
        except Exception as error:
            print(type(error).__name__, ascii(str(error)))
"""
# The same on arrays, where only the order of some sums differs.
ON_ARRAYS = """
import operator, random
import numpy as np
from measval import Bias, Instrument, Measured, Precision

gauge = Instrument("PT", None, [Bias("0.1% + 0.2"), Bias((-0.1, 0.3)), Precision(0.1, dof=40)])
UNARY = [lambda x: np.sqrt(abs(x)), np.sin, np.arctan, operator.neg, lambda x: x[::-1]]
BINARY = [operator.add, operator.sub, operator.mul, operator.truediv, np.hypot, np.maximum]
np.seterr(all="ignore")
for seed in range(40):
    draw, size = random.Random(seed), 50_000 if seed % 4 == 0 else 10
    raw = np.random.default_rng(seed).uniform(1, 2, (4, size))
    raw[0, 3] = np.nan
    values = [Measured(x, bias="1%", precision=0.01, dof=5) for x in raw[:2]]
    values += map(gauge.read, raw[2:])
    for _ in range(8):
        a, b = values[-1], draw.choice([*values[:4], raw[1], 1.5])
        values.append(draw.choice(UNARY)(a) if draw.random() < 0.3 else draw.choice(BINARY)(a, b))
        x = values[-1]
        figures = x.nominal, x.bias, x.precision, 1 / x.dof, x.uncertainty()
        print(*np.ravel([each[:5] for each in figures]))
"""
SMALL = "import measval as m; print(m.compiled, (m.Measured(2.0, bias=0.5) ** 2).bias)"


def printed(program, folder=PACKAGE.parent, plain="0"):
    variables = {"MEASVAL_PLAIN_PYTHON": plain, "PYTHONPATH": str(folder), "PYTHONUTF8": "1"}
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, cwd=folder, env=os.environ | variables).splitlines()


@needs_binary
def test_random_calculations_give_the_same_figures_both_ways_to_the_last_bit():
    compiled, plain = printed(PROGRAM), printed(PROGRAM, plain="1")
    assert (compiled[0], plain[0]) == (b"True", b"False")
    assert sum(line[-1:] == b"'" and b"Error" not in line for line in compiled) > 1500
    assert compiled[1:] == plain[1:]


@needs_binary
def test_random_calculations_on_arrays_give_the_same_figures_both_ways():
    compiled, plain = (np.loadtxt(printed(ON_ARRAYS, plain=flag)) for flag in "01")
    assert np.isfinite(compiled).mean() > 0.8
    np.testing.assert_array_equal(compiled[:, :5], plain[:, :5])
    np.testing.assert_allclose(compiled, plain, 1e-12, 1e-15)


@needs_binary
@pytest.mark.parametrize(
    "spoiled", ["_core/number/kernel.py", "_core/autodiff/gradient_storage.pyx", "the binary"]
)
def test_a_stale_or_damaged_binary_gives_way_to_plain_python(spoiled, tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "measval")
    if spoiled == "the binary":
        (copy / _compiled.binary_name()).write_bytes(b"not a library")
    else:
        (copy / spoiled).write_bytes((copy / spoiled).read_bytes() + b"# edited\n")
    assert printed(SMALL, tmp_path) == [b"False 2.0"]


def test_the_kernels_modules_are_all_compiled_or_none_is():
    files = {Path(sys.modules[name].__file__).suffix == ".py" for name in _compiled.MODULES}
    assert files == {not measval.compiled}
    assert type(measval.compiled) is bool
