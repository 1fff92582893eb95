"""A load cell traced through four calibrations, then read on a thrust stand.

The elemental errors are those of AEDC-TR-73-5, Table XII.
"""

from measval import Bias, Instrument, Precision, options

# Each step's bias limit and precision index in lbf, and its number of comparisons.
hierarchy = [
    ("interlaboratory standard", 0.2, 10.0, 6),
    ("transfer standard", 0.2, 10.0, 11),
    ("working standard", 0.4, 14.1, 5),
    ("load cell", 0.8, 20.0, 17),
]
calibration = []
for step, B, S, count in hierarchy:
    calibration += [
        Bias(B, name=step, category="calibration"),
        Precision(S, dof=count - 1, name=step, category="calibration", shared=True),
    ]

acquisition = [
    *(Bias(B, category="acquisition") for B in (5, 5, 5, 5, 0.4, 10, 5)),
    *(Precision(S, dof=31, category="acquisition") for S in (5, 5, 5, 5, 20, 10, 5)),
]
reduction = [Bias(10, name="curve fit", category="reduction")]

in_laboratory = Instrument("F", "lbf", calibration).read(10_000)
on_stand = Instrument("F", "lbf", calibration + acquisition + reduction).read(10_000)

with options(model="additive"):
    for where, F in [("as calibrated", in_laboratory), ("on the stand", on_stand)]:
        print(f"{where}: {F}, B = {F.bias:.2f}, S = {F.precision:.2f}, dof = {F.dof:.1f}")
    print(on_stand.budget(by="category"))
