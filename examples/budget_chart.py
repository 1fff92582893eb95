"""A Pareto chart of a critical venturi's budget, written to budget.png in the current directory."""

from measval import Measured, pi, plot, sqrt

P1 = Measured(88126, "Pa", bias=277.02, precision=126.79, dof=96, name="P1")
T1 = Measured(265.9, "K", bias=0.8, precision=0.11, dof=250, name="T1")
d = Measured(0.554, "m", bias=2.54e-5, precision=2.54e-5, dof=100, name="d")
C = Measured(0.995, bias=0.003, precision=0.0005, name="C")
phi = Measured(0.0404154, "s*K**0.5/m")
W = (pi * d**2 / 4 * C * phi * P1 / sqrt(T1)).to("kg/s")


def main():
    print(W.budget())
    plot.pareto(W).figure.savefig("budget.png", dpi=110)


if __name__ == "__main__":
    main()
