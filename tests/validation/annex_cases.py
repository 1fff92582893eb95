"""The airflow annex."""

from measval import Bias, Instrument, Measured, Precision, pi, sqrt
from tests.validation.examples import example
from tests.validation.figures import Cases, b_s_dof

CASES = Cases()


def pressure(category):
    sources = example("venturi_airflow").transducer.sources
    return Measured(88126, "Pa", sources=[s for s in sources if s.category == category])


def with_both_models(x):
    return *b_s_dof(x), x.uncertainty("additive"), x.uncertainty("rss")


@CASES.add("Table 7, pressure calibration", "B 172.246, S 43.652, ν 53.98")
def calibration():
    return b_s_dof(pressure("calibration"))


@CASES.add("Table 8, pressure acquisition", "B 205.593, S 119.039, ν 77.09")
def acquisition():
    return b_s_dof(pressure("acquisition"))


@CASES.add("Tables 7–9, pressure", "B 277.018, S 126.790, ν 96.72, additive 530.598, rss 375.556")
def whole_pressure():
    return with_both_models(example("venturi_airflow").transducer.read(88126))


@CASES.add("Table 10, temperature", "B 0.80486, S 0.10922, ν 249.7, additive 1.0233, rss 0.83397")
def temperature():
    return with_both_models(example("venturi_airflow").thermocouple.read(265.9))


@CASES.add(
    "Table 11, airflow",
    "W 52.38706, B 0.241455, S 0.080711, ν 126.2, additive 0.402877, rss 0.290444, gum 0.28489",
)
def facility():
    P1 = Measured(88126, "Pa", bias=277.02, precision=126.79, dof=96)
    T1 = Measured(265.9, "K", bias=0.8, precision=0.11, dof=250)
    W = example("venturi_airflow").airflow(P1, T1)
    return W.nominal, *with_both_models(W), W.uncertainty("gum")


@CASES.add("Comparative test, C and d scatter anew", "S 0.10779, U 0.21558")
def comparative_as_computed():
    run = example("venturi_airflow")
    throat = Instrument("d", "m", [Bias(2.54e-5), Precision(2.54e-5, dof=100)])
    discharge = Instrument("C", "", [Bias(0.003), Precision(0.0005)])

    def airflow():
        area = pi * throat.read(0.554) ** 2 / 4 * discharge.read(0.995)
        P1, T1 = run.transducer.read(88126), run.thermocouple.read(265.9)
        return (area * run.phi * P1 / sqrt(T1)).to("kg/s")

    change = airflow() - airflow()
    return change.precision, change.uncertainty()


@CASES.add("Comparative test, same C and d", "B 0.000000, S 0.100928, U 0.201856")
def comparative_as_worded():
    change = example("venturi_airflow").change
    return change.bias, change.precision, change.uncertainty()
