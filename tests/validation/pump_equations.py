"""The hand-derived error equations of NASA TN D-5919, appendix B, as the scanned copy has them.

Each is rearranged to give the absolute sensitivity ∂result/∂variable, with angles in degrees.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from numpy import cos, sin, tan

from tests.validation.pump_points import G, performance, survey_slope

RAD = np.pi / 180


class Equation(NamedTuple):
    number: str
    result: str
    variable: str
    printed: object
    corrected: object = None  # where the print is wrong
    prewhirl: bool = True  # False for the short forms that hold at β1 = 0

    @property
    def kind(self):
        return "design" if int(self.number[1:]) <= 45 else "measurement"


def symbols(points):
    """The note's symbols. b is an absolute angle and w a relative one; W is a relative velocity."""
    p = SimpleNamespace(**points.designed | points.measured | performance(**points.measured))
    p.b1, p.b2, p.w1, p.w2 = np.radians([p.beta1, p.beta2, p.beta1_rel, p.beta2_rel])
    p.W1, p.W2, p.D, p.k, p.eta = p.V1_rel, p.V2_rel, p.diffusion, p.cavitation, p.efficiency
    p.psi_i = p.psi_ideal
    p.psi_i1 = p.r1 / p.r_tip * p.phi1 * tan(p.b1)  # B24
    p.psi_i2 = p.r2 / p.r_tip * p.phi2 * tan(p.b2)  # B27
    p.sigma1, p.sigma2 = (p.solidity * (p.r1 + p.r2) / (2 * r) for r in (p.r1, p.r2))
    p.M = cos(p.w2) / (2 * p.sigma2)  # B43
    p.N = 2 * tan(p.b2) + tan(p.w2)  # B44
    # Groups that recur.
    p.sum1, p.sum2 = tan(p.w1) + tan(p.b1), tan(p.w2) + tan(p.b2)
    p.less1, p.less2 = tan(p.w1) * tan(p.b1) - 1, tan(p.w2) * tan(p.b2) - 1
    p.cc1, p.cc2 = cos(p.w1) ** 2, cos(p.w2) ** 2
    p.sc1, p.sc2 = sin(p.w1) * cos(p.w1), sin(p.w2) * cos(p.w2)
    p.slope = points.slopes
    p.d = lambda result, radius: survey_slope(points, result, radius)
    return p


def sec2(angle):
    return 1 / cos(angle) ** 2


# fmt: off
def b23(p): return -p.psi_i1 / p.Vz1
def b25(p): return -p.psi_i1 * RAD / (cos(p.b1) * sin(p.b1))
def b26(p): return -p.psi_i2 * tan(p.w2) / tan(p.b2) / p.Vz2
def b28(p): return -p.psi_i2 * RAD * sec2(p.w2) / tan(p.b2)
def b29(p): return p.psi_i2 * (2 + tan(p.w2) / tan(p.b2)) / p.r2
def b41(p): return -RAD * (tan(p.w2) + 1 / (cos(p.w2) * 2 * p.sigma2))
def b66(p): return -p.psi_i1 / p.V1
def b67(p): return -RAD * p.r1 / p.r_tip * p.phi1
def b68(p): return p.psi_i2 / p.V2
def b69(p): return RAD * p.r2 / p.r_tip * p.phi2
def b70(p):
    turning = RAD / (cos(p.b1) * sin(p.b1)) * p.slope["beta1"]
    return p.psi_i1 * (p.d("phi1", "r1") / p.phi1 + turning)
def b71(p): return -(p.d("phi2", "r2") / p.phi2 + RAD / (cos(p.b2) * sin(p.b2)) * p.slope["beta2"])
def b76(p): return -2 * p.cc1 * ((1 - p.loss) * p.less1 + sec2(p.b1)) / p.V1
def b77(p): return -2 * RAD * (1 - p.loss) * p.cc1 * p.sum1
def b78(p, angle): return (p.W2 / p.W1) ** 2 * 2 * p.cc2 * (p.less2 + sec2(angle)) / p.V2
def b84(p): return -((1 - p.D) * p.cc1 * p.less1 + cos(p.w1) * tan(p.b1) / (2 * p.sigma1)) / p.V1
def b85(p): return -RAD * ((1 - p.D) * p.cc1 * p.sum1 + cos(p.w1) / (2 * p.sigma1))
def b86(p): return p.W2 / p.W1 * (p.cc2 * p.less2 + tan(p.b2) * cos(p.w2) / (2 * p.sigma2)) / p.V2
def b87(p): return p.W2 / p.W1 * RAD * (p.cc2 * p.sum2 + cos(p.w2) / (2 * p.sigma2))


def b36(psi_ideal):
    return lambda p: (1 - p.eta) / p.psi_i * psi_ideal(p)


def b73(psi_ideal):
    return lambda p: -p.eta / p.psi_i * psi_ideal(p)


def short(*parts):
    return Equation(*parts, prewhirl=False)


E = Equation
EQUATIONS = [
    E("B13", "V1", "Vz1", lambda p: p.V1 / p.Vz1),
    E("B14", "V1", "beta1", lambda p: p.V1 * RAD * tan(p.b1)),
    E("B15", "V2", "Vz2", lambda p: -p.V2 * cos(p.b2) ** 2 * p.less2 / p.Vz2),
    E("B16", "V2", "beta2_rel", lambda p: -p.V2 * RAD * sin(p.b2) * cos(p.b2) * sec2(p.w2)),
    E("B17", "V2", "r2", lambda p: p.V2 * sin(p.b2) * cos(p.b2) * p.sum2 / p.r2),
    E("B18", "beta1_rel", "Vz1", lambda p: -p.cc1 * p.sum1 / RAD / p.Vz1),
    E("B19", "beta1_rel", "beta1", lambda p: -p.cc1 * sec2(p.b1)),
    E("B20", "beta2", "Vz2", lambda p: -cos(p.b2) ** 2 * p.sum2 / RAD / p.Vz2),
    E("B21", "beta2", "beta2_rel", lambda p: -cos(p.b2) ** 2 * sec2(p.w2)),
    E("B22", "beta2", "r2", lambda p: cos(p.b2) ** 2 * p.sum2 / RAD / p.r2),
    E("B23", "psi_ideal", "Vz1", b23),
    E("B25", "psi_ideal", "beta1", b25),
    E("B26", "psi_ideal", "Vz2", b26),
    E("B28", "psi_ideal", "beta2_rel", b28),
    E("B29", "psi_ideal", "r2", b29),
    E("B30", "psi", "Vz1", lambda p: b23(p) + p.loss * p.phi1**2 * p.less1 / p.Vz1),
    short("B30", "psi", "Vz1", lambda p: -p.loss * p.phi1**2 / p.Vz1),
    E("B31", "psi", "beta1", lambda p: b25(p) + RAD * p.loss * p.phi1**2 * tan(p.w1) * sec2(p.b1)),
    E("B32", "psi", "Vz2", b26),
    E("B32", "psi", "beta2_rel", b28),
    E("B32", "psi", "r2", b29),
    E("B33", "psi", "loss", lambda p: -p.phi1**2 * sec2(p.w1) / 2),
    E("B34", "efficiency", "Vz1",
      lambda p: (1 - p.eta) * (b23(p) / p.psi_i + 2 * p.cc1 * p.less1 / p.Vz1)),
    E("B35", "efficiency", "beta1",
      lambda p: (1 - p.eta) * (b25(p) / p.psi_i + 2 * RAD * p.sc1 * sec2(p.b1))),
    E("B36", "efficiency", "Vz2", b36(b26)),
    E("B36", "efficiency", "beta2_rel", b36(b28)),
    E("B36", "efficiency", "r2", b36(b29)),
    E("B37", "efficiency", "loss", lambda p: -(1 - p.eta) / p.loss),
    E("B38", "diffusion", "Vz1", lambda p: b84(p) * p.V1 / p.Vz1),  # its bracket is B84's
    short("B38", "diffusion", "Vz1", lambda p: (1 - p.D) * p.cc1 / p.Vz1),
    E("B39", "diffusion", "beta1",
      lambda p: -RAD * ((1 - p.D) * p.sc1 + cos(p.w1) / (2 * p.sigma1)) * sec2(p.b1)),
    E("B40", "diffusion", "Vz2", lambda p: -p.W2 / p.W1 * (1 + sin(p.w2) / (2 * p.sigma2)) / p.Vz2),
    E("B41", "diffusion", "beta2_rel",
      lambda p: p.W1 / p.W2 * b41(p), corrected=lambda p: p.W2 / p.W1 * b41(p)),
    E("B42", "diffusion", "r2",
      lambda p: p.W2 / p.W1 * p.M * (p.N - p.r_tip / (p.r1 + p.r2) * p.psi_i / p.phi2) / p.r2),
    short("B45", "diffusion", "r2", lambda p: p.W2 / p.W1 * p.M * (
        (2 - p.r2 / (p.r1 + p.r2)) * tan(p.b2) + tan(p.w2)) / p.r2),

    E("B57", "phi1", "V1", lambda p: p.phi1 / p.V1),
    E("B57", "phi2", "V2", lambda p: p.phi2 / p.V2),
    E("B58", "phi1", "beta1", lambda p: -p.phi1 * RAD * tan(p.b1)),
    E("B58", "phi2", "beta2", lambda p: -p.phi2 * RAD * tan(p.b2)),
    E("B59", "phi1", "U_tip", lambda p: -p.phi1 / p.U_tip),
    E("B59", "phi2", "U_tip", lambda p: -p.phi2 / p.U_tip),
    E("B60", "beta1_rel", "V1", lambda p: -p.cc1 * p.sum1 / RAD / p.V1),
    E("B60", "beta2_rel", "V2", lambda p: -p.cc2 * p.sum2 / RAD / p.V2),
    E("B61", "beta1_rel", "beta1", lambda p: p.cc1 * p.less1),
    E("B61", "beta2_rel", "beta2", lambda p: p.cc2 * p.less2),
    E("B62", "beta1_rel", "r1", lambda p: p.cc1 * p.sum1 / RAD / p.r1 - p.d("beta1_rel", "r1")),
    E("B62", "beta2_rel", "r2", lambda p: p.cc2 * p.sum2 / RAD / p.r2 - p.d("beta2_rel", "r2")),
    E("B63", "beta1_rel", "U_tip", lambda p: p.cc1 * p.sum1 / RAD / p.U_tip),
    E("B63", "beta2_rel", "U_tip", lambda p: p.cc2 * p.sum2 / RAD / p.U_tip),
    E("B64", "psi", "U_tip", lambda p: -2 * p.psi / p.U_tip),
    E("B65", "psi", "head_rise", lambda p: p.psi / p.head_rise),
    E("B66", "psi_ideal", "V1", b66),
    E("B67", "psi_ideal", "beta1", b67),
    E("B68", "psi_ideal", "V2", b68),
    E("B69", "psi_ideal", "beta2", b69),
    E("B70", "psi_ideal", "r1", b70),
    short("B70", "psi_ideal", "r1", lambda p: RAD * p.r1 / p.r_tip * p.phi1 * p.slope["beta1"]),
    E("B71", "psi_ideal", "r2", lambda p: p.psi_i * b71(p), corrected=lambda p: p.psi_i2 * b71(p)),
    short("B71", "psi_ideal", "r2", lambda p: p.psi_i / p.r2 - p.d("psi_ideal", "r2")),
    E("B72", "psi_ideal", "U_tip", lambda p: -p.psi_i / p.U_tip),
    E("B73", "efficiency", "V1", b73(b66)),
    E("B73", "efficiency", "beta1", b73(b67)),
    E("B73", "efficiency", "V2", b73(b68)),
    E("B73", "efficiency", "beta2", b73(b69)),
    E("B73", "efficiency", "r1", b73(b70),
      corrected=lambda p: b73(b70)(p) + p.eta / p.head_rise * p.slope["H1"]),
    E("B73", "efficiency", "r2", lambda p: -p.eta / p.psi_i * p.psi_i2 * b71(p),
      corrected=lambda p: -p.eta * (p.psi_i2 * b71(p) / p.psi_i + p.slope["H2"] / p.head_rise)),
    E("B74", "efficiency", "U_tip", lambda p: -p.eta / p.U_tip),
    E("B75", "efficiency", "head_rise", lambda p: p.eta / p.head_rise),
    E("B76", "loss", "V1", b76),
    short("B76", "loss", "V1", lambda p: -2 * p.loss * p.cc1 / p.V1),
    E("B77", "loss", "beta1", b77),
    E("B78", "loss", "V2", lambda p: b78(p, p.w2), corrected=lambda p: b78(p, p.b2)),
    E("B79", "loss", "beta2", lambda p: (p.W2 / p.W1) ** 2 * 2 * RAD * p.cc2 * p.sum2),
    E("B80", "loss", "r1", lambda p: -(
        b76(p) * p.slope["V1"] + b77(p) * p.slope["beta1"] + 2 * G / p.W1**2 * p.slope["H1"])),
    E("B81", "loss", "r2", lambda p: 2 * p.cc1 / p.phi1**2 * (
        p.psi_i2 / p.r2 - p.d("psi_ideal2", "r2") + p.d("psi", "r2"))),
    short("B81", "loss", "r2", lambda p: 2 / ((p.r1 / p.r_tip) ** 2 + p.phi1**2) * (
        p.psi_i / p.r2 - p.d("psi_ideal", "r2") + p.d("psi", "r2"))),
    E("B82", "loss", "U_tip",
      lambda p: (-2 * p.loss * p.sc1 * p.sum1 + 2 * p.cc1 * p.psi_i / p.phi1**2) / p.U_tip),
    short("B82", "loss", "U_tip",
          lambda p: (-2 * p.loss * sin(p.w1) ** 2 + 2 * p.cc1 * p.psi_i / p.phi1**2) / p.U_tip),
    E("B83", "loss", "head_rise", lambda p: -2 * G / p.W1**2),
    E("B84", "diffusion", "V1", b84),
    short("B84", "diffusion", "V1", lambda p: (1 - p.D) * p.cc1 / p.V1),
    E("B85", "diffusion", "beta1", b85),
    E("B86", "diffusion", "V2", b86),
    E("B87", "diffusion", "beta2", b87),
    E("B88", "diffusion", "r1", lambda p: -(b84(p) * p.slope["V1"] + b85(p) * p.slope["beta1"])),
    E("B89", "diffusion", "r2", lambda p: -(b86(p) * p.slope["V2"] + b87(p) * p.slope["beta2"])),
    E("B90", "diffusion", "U_tip",
      lambda p: ((1 - p.D) * p.sc1 * p.sum1 - p.W2 / p.W1 * p.sc2 * p.sum2) / p.U_tip),
    E("B91", "cavitation", "V1", lambda p: 2 * p.cc1 * (p.k * p.less1 - sec2(p.b1)) / p.V1),
    short("B91", "cavitation", "V1", lambda p: -2 * (1 + p.k) * p.cc1 / p.V1),
    E("B92", "cavitation", "beta1", lambda p: p.k * 2 * RAD * p.cc1 * p.sum1),
    short("B92", "cavitation", "beta1", lambda p: p.k * RAD * sin(2 * p.w1)),
    E("B93", "cavitation", "r1",
      lambda p: -2 * p.k * p.sc1 * p.sum1 / p.r1 - p.d("cavitation", "r1")),
    E("B94", "cavitation", "npsh", lambda p: 2 * G / p.W1**2),
]
# fmt: on
