"""Whole equations on long records, from raw arrays to B, S and dof, beside hand-derived numpy."""

import gvar
import numpy as np
from scalars import INPUTS, PHI, measured, standard, venturi
from timing import duration, peak_bytes, row, seconds, table
from uncertainties import ufloat, unumpy

from measval import Bias, Measured, Precision, pi

# SI nominal, units, bias limit, precision index and dof.
ENGINE = {
    "Fs": (19519.0, "N", 35.1, 17.6, 105),
    "A1": (0.6348, "m**2", 3.2e-5, 3.2e-5, 12),
    "p1": (44816.0, "Pa", 44.8, 44.8, 15),
    "p0": (29716.0, "Pa", 68.3, 68.3, 15),
    "P1": (51228.0, "Pa", 51.0, 76.5, 15),
    "T1": (265.0, "K", 1.38, 0.106, 100),
    "Wa": (52.39, "kg/s", 0.241, 0.063, 16),
    "R": (286.9, "J/(kg*K)", 0.1, 0.03, 30),
}
K = 1.4034


def record(nominal, count):
    return nominal * np.random.default_rng(int(nominal)).normal(1, 0.002, count)


def figures(value):
    return value.bias, value.precision, value.dof


def flow(P1, T1):
    phi = Measured(PHI, "s*K**0.5/m")
    return venturi(P1, T1, measured("d"), measured("C"), phi, np.sqrt).to("kg/s")


def flow_by_hand(P1, T1):
    """In relative errors, with every scalar factor worked out first."""
    (*_, bP, sP, nP), (*_, bT, sT, nT), (d, _, bd, sd, nd), (C, _, bC, sC, _) = INPUTS.values()
    W = (pi * d**2 / 4 * C * PHI) * P1 / np.sqrt(T1)
    B = W * np.sqrt((bP / P1) ** 2 + (bT / 2 / T1) ** 2 + ((2 * bd / d) ** 2 + (bC / C) ** 2))
    vP, vT, vd = (sP / P1) ** 2, (sT / 2 / T1) ** 2, (2 * sd / d) ** 2
    v = vP + vT + (vd + (sC / C) ** 2)
    return B, W * np.sqrt(v), v**2 / (vP**2 / nP + vT**2 / nT + vd**2 / nd)


def thrust(*records):
    Fs, A1, p1, p0, P1, T1, Wa, R = (
        Measured(x, units, bias=bias, precision=precision, dof=dof)
        for x, (_, units, bias, precision, dof) in zip(records, ENGINE.values(), strict=True)
    )
    V0, V1 = (np.sqrt(2 * K / (K - 1) * R * T1 * (1 - (p / P1) ** ((K - 1) / K))) for p in (p0, p1))
    return figures(Fs + Wa * (V1 - V0) + A1 * (p1 - p0))


def thrust_by_hand(Fs, A1, p1, p0, P1, T1, Wa, R):
    power = (K - 1) / K
    heat = 2 / power * R * T1
    r0, r1 = (p0 / P1) ** power, (p1 / P1) ** power
    V0, V1 = np.sqrt(heat * (1 - r0)), np.sqrt(heat * (1 - r1))
    dV, dp = V1 - V0, p1 - p0
    momentum = Wa * dV
    _ = Fs + momentum + A1 * dp
    common = power / 2 * Wa * heat
    g0, g1 = common * r0 / V0, common * r1 / V1
    half = momentum / 2
    slopes = (1.0, dp, A1 - g1 / p1, g0 / p0 - A1, (g1 - g0) / P1, half / T1, dV, half / R)
    B2 = S2 = fourths = 0.0
    for slope, (*_, bias, precision, dof) in zip(slopes, ENGINE.values(), strict=True):
        square = slope**2
        B2 += square * bias**2
        S2 += square * precision**2
        fourths += square**2 * (precision**4 / dof)
    return np.sqrt(B2), np.sqrt(S2), S2**2 / fourths


def compare(name, ours, theirs, count, agree=True):
    if agree:
        for found, expected in zip(ours(), theirs(), strict=True):
            np.testing.assert_allclose(found, expected, 1e-9)
    mine, other = seconds(ours, theirs, rounds=15 if count < 10**7 else 5)
    peaks = (f"{peak_bytes(work) / 1e6:.0f} MB" for work in (ours, theirs))
    row(name, duration(mine), duration(other), f"{mine / other:.2f}×", *peaks)


def venturi_rows(count, label):
    P1, T1 = record(88126, count), record(265.9, count)

    def ours():
        return figures(flow(measured("P1", P1), measured("T1", T1)))

    def thirteen():
        sources = [Bias(70.0 + n) for n in range(7)] + [
            Precision(40.0, dof=9 + n) for n in range(6)
        ]
        return figures(flow(Measured(P1, "Pa", sources=sources), measured("T1", T1)))

    compare(f"venturi, {label} points", ours, lambda: flow_by_hand(P1, T1), count)
    compare(f"13 sources on P1 against its two, {label} points", thirteen, ours, count, agree=False)


def against_object_arrays(count=10**5):
    P1, T1 = record(88126, count), record(265.9, count)

    def ours():
        W = flow(measured("P1", P1), measured("T1", T1))
        return W.standard, W.mean().standard

    def peer(scalar, array, sqrt, deviations):
        def reading(name, x):
            _, _, bias, precision, _ = INPUTS[name]
            return array(x, np.full(count, precision)) + scalar(0.0, bias / 2)

        d, C = (scalar(INPUTS[name][0], standard(name)) for name in "dC")
        W = venturi(reading("P1", P1), reading("T1", T1), d, C, PHI, sqrt)
        return deviations(W), deviations(pairwise_sum(W) / count)

    table("Venturi on 10⁵ points and their mean, reading u", "library", "time", "over measval's")
    (mine,) = seconds(ours)
    row("measval", duration(mine), "1×")
    for name, parts in {
        "uncertainties.unumpy": (ufloat, unumpy.uarray, unumpy.sqrt, unumpy.std_devs),
        "gvar": (gvar.gvar, gvar.gvar, gvar.sqrt, gvar.sdev),
    }.items():
        results = []
        (time,) = seconds(lambda p=parts, r=results: r.extend(peer(*p)), rounds=1)
        for found, expected in zip(ours(), results, strict=True):
            np.testing.assert_allclose(found, expected, 1e-9)
        row(name, duration(time), f"{time / mine:.0f}×")


def pairwise_sum(items):
    """Adding in order is quadratic in gvar, which would flatter the comparison."""
    while len(items) > 1:
        pairs = len(items) // 2
        items = np.concatenate([items[:pairs] + items[pairs : 2 * pairs], items[2 * pairs :]])
    return items[0]


def main():
    headings = ("work", "measval", "reference", "ratio", "measval's peak", "reference's peak")
    table("From raw arrays to B, S and dof", *headings)
    venturi_rows(10**6, "10⁶")
    venturi_rows(10**7, "10⁷")
    records = [record(nominal, 10**6) for nominal, *_ in ENGINE.values()]
    name = "net thrust, 8 inputs, 10⁶ points"
    compare(name, lambda: thrust(*records), lambda: thrust_by_hand(*records), 10**6)
    against_object_arrays()


if __name__ == "__main__":
    main()
