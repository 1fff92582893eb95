"""The venturi of ASME PTC 19.1-2005, Tables 9-2-1 and 9-2-2, as a test report.

Prints the two tables and the budget, and writes venturi_report.html in the current directory.
The standard's own summary prints b 0.276, s 0.0766 and U 0.572: it takes squared contributions
for uncertainties. Its inputs give b 0.539, s 0.277 and U 1.21.
"""

from measval import Bias, Measured, options, report, sqrt


def parameter(name, description, nominal, units, b, s):
    """The standard gives a systematic error as a standard uncertainty."""
    return Measured(
        nominal, units, bias=Bias.standard(b), precision=s, name=name, description=description
    )


C = parameter("C", "Discharge coefficient", 0.984, None, 0.00375, 0.0)
d = parameter("d", "Throat diameter", 3.999, "in", 0.0005, 0.0)
D = parameter("D", "Inlet diameter", 6.001, "in", 0.001, 0.0)
rho = parameter("ρ", "Water density at 60 °F", 62.4, "lbm/ft**3", 0.002, 0.002)
h = parameter("h", "Differential pressure head", 100.0, "inH2O_68F", 0.15, 0.4)

# The equation's constant carries the units that it was worked out for.
k = Measured(0.099702, "lbm/s/in**2") / sqrt(Measured(1.0, "lbm/ft**3*inH2O_68F"))
m = (k * C * d**2 * sqrt(rho * h / (1 - (d / D) ** 4))).to("lbm/s")


def main():
    results, descriptions = {"m": m}, {"m": "Mass flow rate"}
    with options(model="ptc"):
        print(report.details(results), end="\n\n")
        print(report.summary(results, descriptions=descriptions), end="\n\n")
        print(m.budget(), end="\n\n")
        report.write_html(
            results, "venturi_report.html", title="Venturi flow test", descriptions=descriptions
        )
    print("Wrote venturi_report.html")


if __name__ == "__main__":
    main()
