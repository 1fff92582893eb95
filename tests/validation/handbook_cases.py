"""The handbook, AEDC-TR-73-5, sections I to VIII."""

from measval import Bias, Instrument, Measured, Precision, pi, sqrt
from tests.validation.examples import example
from tests.validation.figures import Cases, b_s_dof, percentages

CASES = Cases()

for limits, right in [
    ("0, 10", "U⁻ −2.00, U⁺ 12.00"),
    ("−5, 15", "U⁻ −7.00, U⁺ 17.00"),
    ("3, 7", "U⁻ 1.00, U⁺ 9.00"),
    ("−8, −3", "U⁻ −10.00, U⁺ −1.00"),
]:

    @CASES.add(f"Table II, limits ({limits})", right)
    def nonsymmetric(limits=limits):
        sides = tuple(map(int, limits.replace("−", "-").split(",")))
        return Measured(100, bias=sides, precision=1).limits("additive")


@CASES.add("§1.4, a sum", "additive 23.21")
def combined():
    total = Measured(0, bias=1, precision=6) + Measured(0, bias=11, precision=1)
    return [total.uncertainty("additive")]


@CASES.add("Table III, airflow", "W 248.229, B 0.698659, S 0.365817")
def inlet_airflow():
    Fa = Measured(1.0, bias=0.001)
    C = Measured(0.532, "lbm*°R**0.5/(lbf*s)", bias=0.000532)
    A = Measured(296, "in**2", bias=0.592, precision=0.148)
    P = Measured(36.8, "psia", bias=0.05, precision=0.05)
    T = Measured(545, "°R", bias=0.3, precision=0.3)
    W = (Fa * C * A * P / sqrt(T)).to("lbm/s")
    return W.nominal, W.bias, W.precision


@CASES.add("§1.5.2, TSFC", "B 0.0053175, S 0.0062680, ν 110.3, additive 0.017854")
def fuel_consumption():
    fuel = Measured(10_000, "lbm/h", bias=50, precision=50, dof=60)
    tsfc = fuel / Measured(10_000, "lbf", bias=18.1, precision=37.8, dof=57)
    return *b_s_dof(tsfc), tsfc.uncertainty("additive")


@CASES.add("Table XII, calibration", "B 0.93808, S 28.263, ν 27.89, additive 58.84")
def force_calibration():
    F = example("force_calibration").in_laboratory
    return *b_s_dof(F), F.uncertainty("additive")


@CASES.add("Table XII, force", "B 18.057, S 37.733, ν 71.2, additive 93.52")
def force():
    F = example("force_calibration").on_stand
    return *b_s_dof(F), F.uncertainty("additive")


@CASES.add("Table XV, calibration by comparison (%)", "B 0.24207, S 0.18221, additive 0.6065")
def comparison():
    return percentages(example("calibration_by_comparison").area)


# The next cases use the handbook's g = 32.174, and so no units. Pint's exact value is 32.17405.


@CASES.add("Table XVI, venturi", "W 115.4685, B 0.546863, S 0.182612, ν 15.64, additive 0.9347")
def critical_venturi():
    P = Measured(12.78, bias=0.04, precision=0.02, dof=15)
    T = Measured(478.7, bias=1.8, precision=0.2, dof=100)
    d = Measured(21.81, bias=0.001, precision=0.001, dof=100)
    Cd, k = Measured(0.995, bias=0.003), 1.401
    phi = sqrt((2 / (k + 1)) ** ((k + 1) / (k - 1)) * k * 32.174 * 28.95 / 1545)
    W = pi * d**2 / 4 * Cd * phi * P / sqrt(T)
    return W.nominal, *b_s_dof(W), W.uncertainty("additive")


@CASES.add("Table XVII, orifice (%)", "B 0.32227, S 0.14345, additive 0.6092")
def orifice():
    return percentages(example("orifice_transducers").differential)


def at_altitude():
    """Equations VII-4 to VII-7, on the example's readings."""
    run, g = example("net_thrust"), 32.174
    Fs, A1, p1, p0, P1, T1, Wa, Wf, R = (
        x / x.units
        for x in map(vars(run).get, ["Fs", "A1", "p1", "p0", "P1", "T1", "Wa", "Wf", "R"])
    )
    power = (run.k - 1) / run.k
    V0, V1 = (sqrt(2 * g * R * T1 / power * (1 - (p / P1) ** power)) for p in (p0, p1))
    Fn = Wa / g * (V1 - V0) + A1 * (p1 - p0) + Fs
    return {"V₀": V0, "V₁": V1, "ram drag": Wa * V0 / g, "net thrust": Fn, "TSFC": Wf / Fn}


for name, right in [
    ("V₀", "value 908.381, B 3.04906, S 2.11878, ν 26.14"),
    ("V₁", "value 463.396, B 2.68421, S 3.05679, ν 26.24"),
    ("ram drag", "value 3260.96, B 18.5625, S 8.55887, ν 37.57"),
    ("net thrust", "value 4945.53, B 12.4983, S 7.47078, ν 58.70, additive 27.440"),
    ("TSFC", "value 0.942670, B 0.0026790, S 0.0017618, ν 93.4"),
]:

    @CASES.add(f"Table XIX, {name}", right)
    def derived(name=name):
        x = at_altitude()[name]
        return x.nominal, *b_s_dof(x), *[x.uncertainty("additive")] * (name == "net thrust")


@CASES.add("§8.2.2, four engines", "B 144.0, S 150.0, ν 111.2, additive 444.0")
def four_engines():
    F = example("four_engines").one_stand
    return *b_s_dof(F), F.uncertainty("additive")


@CASES.add("Table XX, six sources", "B 0.900, S 0.900, additive 2.700, back to back 1.523")
def six_sources():
    calibration, run = (0.1, 0.1, 0.5, 0.5), (0.5, 0.2)
    sources = [Bias(size) for size in calibration + run]
    sources += [Precision(size, shared=True) for size in calibration]
    system = Instrument("x", "", sources + [Precision(size) for size in run])
    x = system.read(100)
    change = system.read(101) - x
    return x.bias, x.precision, x.uncertainty("additive"), change.uncertainty("additive")


@CASES.add("§8.4, no bias", "U 0.04117")
def confidence_interval():
    return [Measured(0.88, precision=0.02, dof=25.2).uncertainty()]


@CASES.add("Table XXI, efficiency", "η 0.851410, B⁻ −0.002468, B⁺ 0.001517, S 0.002844")
def efficiency():
    eta = example("compressor_efficiency").eta
    return eta.nominal, *eta.bias_limits, eta.precision


@CASES.add("Table XXIII, back to back", "U 0.006384")
def efficiency_change():
    return [example("compressor_efficiency").change.uncertainty("additive")]
