"""The handbook's appendices, the GUM and NIST."""

import math

import numpy as np
import pytest
from scipy.optimize import bisect

import measval
from measval import Bias, Measured
from tests.validation.examples import example
from tests.validation.figures import Cases

CASES = Cases()

PRESSURES = [
    *(12.96, 13.15, 13.01, 13.11, 13.30, 13.68, 13.26, 13.10),
    *(12.84, 13.19, 13.25, 13.39, 13.11, 13.03, 12.96),
]
THOMPSON_SAMPLE = [
    *(9.558, 10.478, 9.609, 9.582, 9.583, 11.447, 11.485, 11.067),
    *(9.173, 10.303, 10.472, 10.310, 7.416, 9.488, 9.257),
]
# Table B-2: how many factors of 20 ± 1 are above the line, and how many below.
QUOTIENTS = [(2, 1), (2, 3), (4, 3), (3, 6), (6, 3)]


def columns(rows):
    return [np.array([float(row[name]) for row in rows]) for name in rows[0]]


def pair():
    return Measured(10, precision=1), Measured(20, precision=2)


def factors(count):
    return [Measured(20, precision=1) for _ in range(count)]


@CASES.add("Table B-1, variances", "x + y 5.000, x − y 5.000, xy 800.0, x/y 0.005000")
def two_variables():
    x, y = pair()
    return [z.precision**2 for z in (x + y, x - y, x * y, x / y)]


@CASES.add(
    "Table B-2, variances by factors above/below",
    "2/1 3.000, 2/3 3.125e-5, 4/3 7.000, 3/6 3.516e-10, 6/3 1.440e6",
)
def quotients():
    return [(math.prod(factors(m)) / math.prod(factors(n))).precision ** 2 for m, n in QUOTIENTS]


@CASES.add(
    "ISO/TS 28037 §6.3, equal weights",
    "a 1.866667, u(a) 0.465475, b 1.757143, u(b) 0.119523, covariance −0.050000, χ² 1.66476, "
    "x at 10.5 4.913279, u(x) 0.322036",
)
def equal_weights():
    y = Measured([3.3, 5.6, 7.1, 9.3, 10.7, 12.1], precision=0.5)
    line = measval.fit_polynomial(range(1, 7), y, 1, scatter="stated")
    x = line.inverse(Measured(10.5, precision=0.5))
    covariance = measval.covariance(*line.coefficients)
    return *with_u(line), covariance, line.chi_squared, x.nominal, x.standard


def with_u(curve):
    return [figure for each in curve.coefficients for figure in (each.nominal, each.standard)]


@CASES.add(
    "ISO/TS 28037 §6.3, unequal weights",
    "a 0.885232, u(a) 0.529708, b 2.056962, u(b) 0.177892, χ² 4.13080",
)
def unequal_weights():
    y = Measured([3.2, 4.3, 7.6, 8.6, 11.7, 12.8], precision=[0.5, 0.5, 0.5, 1, 1, 1])
    line = measval.fit_polynomial(range(1, 7), y, 1, scatter="stated")
    return *with_u(line), line.chi_squared


def pearson_york():
    x_weights = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1])
    y_weights = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500])
    x = Measured([0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4], precision=x_weights**-0.5)
    return x, Measured(
        [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5], precision=y_weights**-0.5
    )


@CASES.add(
    "Pearson–York, errors in x and y",
    "a 5.479910, u(a) 0.2919335, b −0.4805334, u(b) 0.057617, χ² 11.86635",
)
def errors_in_x_and_y():
    line = measval.fit_polynomial(*pearson_york(), 1, scatter="stated")
    return *with_u(line), line.chi_squared


@CASES.add(
    "NIST Nelson, two predictors",
    "b₁ 2.5906836, u(b₁) 0.019149996, b₂ 5.6177717e-9, u(b₂) 6.1124097e-9, b₃ −0.057701013, "
    "u(b₃) 0.0039572367, residual sd 0.17430280",
    "nist_nelson.csv",
)
def nelson(rows):
    y, *x = columns(rows)
    curve = measval.fit(
        lambda x, a, b, c: a - b * x[0] * np.exp(-c * x[1]), tuple(x), np.log(y), [2.5, 5e-9, -0.05]
    )
    return *with_u(curve), curve.standard_error


def flagged(readings, method):
    (outlier,) = np.array(readings)[measval.stats.outliers(readings, method=method)]
    return outlier


def critical_value(method, count, ddof):
    """How many standard deviations out a reading is when it is first flagged."""

    def sample(last):
        return np.r_[np.linspace(-1, 1, count - 1), last]

    edge = bisect(lambda x: measval.stats.outliers(sample(x), method=method)[-1] - 0.5, 0, 100)
    return (edge - sample(edge).mean()) / sample(edge).std(ddof=ddof)


@CASES.add("Appendix D, outliers", "mean 13.156, s 0.20566, C 2.33985, flags 13.68")
def aedc_outliers():
    mean = Measured.from_samples(PRESSURES, "psia")
    s = mean.precision * math.sqrt(len(PRESSURES))
    return mean.nominal, s, critical_value("aedc", 15, ddof=1), flagged(PRESSURES, "aedc")


@CASES.add("Appendix E, Thompson's τ", "τ(15) 1.9231, τ(4) 1.6454, flags 7.416")
def thompson_outliers():
    taus = [critical_value("thompson", count, ddof=0) for count in (15, 4)]
    return *taus, flagged(THOMPSON_SAMPLE, "thompson")


@CASES.add("Appendix E, F test", "F 4.00, critical 3.0069")
def f_test():
    test = measval.stats.f_test(measval.Precision(0.10, dof=4), measval.Precision(0.05, dof=16))
    return test.statistic, test.critical


@CASES.add("GUM H.1, end gauge (nm)", "l 50000838, u 31.663879, ν 16.751856, U at 99 % 91.937581")
def end_gauge():
    x = example("gum_end_gauge").length
    return x.nominal, x.standard, x.effective_dof, x.uncertainty("gum", 0.99)


@CASES.add(
    "GUM H.2, impedance (Ω)",
    "R 127.732170, X 219.846512, Z 254.259702, u(R) 0.0710714, u(X) 0.295582, u(Z) 0.236336, "
    "correlation of R and X −0.588430, ν 4.00",
    data="gum_h2.csv",
)
def impedance(rows):
    V, current, phase = measval.joint_samples(columns(rows), ["V", "mA", "rad"])
    Z = (V / current).to("ohm")
    R, X = Z * measval.cos(phase), Z * measval.sin(phase)
    results = R, X, Z
    figures = *(x.nominal for x in results), *(x.standard for x in results)
    return *figures, measval.correlation(R, X), R.dof


@CASES.add(
    "GUM H.3, thermometer (°C)",
    "intercept −0.17120379, u(intercept) 0.00287760, slope 0.00218270, u(slope) 0.000667939, "
    "correlation −0.930430, ν 9.00, at 30 °C −0.14937681, u(at 30 °C) 0.00413860",
    data="gum_h3.csv",
)
def thermometer(rows):
    t, correction = columns(rows)
    line = measval.fit_polynomial(t - 20, correction, 1)
    a, b = line.coefficients
    with pytest.warns(Warning, match="extrapolating"):
        at_30 = line(10.0)
    figures = a.nominal, a.standard, b.nominal, b.standard, measval.correlation(a, b)
    return *figures, line.dof, at_30.nominal, at_30.standard


def mass_inputs():
    masses = [Measured(m, "mg", bias=Bias.standard(u)) for m, u in [(1e5, 0.05), (1.234, 0.02)]]
    densities = [
        Measured(rho, "kg/m**3", bias=Bias(half_width, distribution="rectangular"))
        for rho, half_width in [(1.2, 0.1), (8000, 1000), (8000, 50)]
    ]
    return masses + densities


def mass_deviation(m, dm, air, weight, reference):
    buoyancy = (air - Measured(1.2, "kg/m**3").quantity) * (1 / weight - 1 / reference)
    return (m + dm) * (1 + buoyancy) - Measured(1e5, "mg").quantity


@CASES.add("JCGM 101 §9.3, mass (mg)", "first-order u 0.0538516")
def mass():
    return [mass_deviation(*mass_inputs()).standard]


@CASES.add("NIST Filip, prediction", "u at x = −6 0.000834522", data="nist_filip.csv")
def filip_prediction(rows):
    y, x = columns(rows)
    return [measval.fit_polynomial(x, y, 10)(-6.0).standard]


@CASES.add("NIST Grubbs", "G 2.468765, critical 2.126645, flags 245.57", data="nist_grubbs.csv")
def grubbs_outliers(rows):
    (x,) = columns(rows)
    outlier, mean = flagged(x, "grubbs"), Measured.from_samples(x)
    G = (outlier - mean.nominal) / (mean.precision * math.sqrt(len(x)))
    return G, critical_value("grubbs", len(x), ddof=1), outlier
