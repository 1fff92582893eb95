"""One reduction module, run on floats and on measured values. Only the readings change."""

from float_reduction import reduce_point

from measval import Bias, Instrument, Measured, Precision

SCANS = [24_950.0, 25_110.0, 25_020.0, 24_890.0, 25_060.0]

plain = reduce_point(SCANS, zero=12.0, celsius=23.5, bore=0.05, pipe=0.1)

# The module works in bare SI numbers, so the readings are given no units.
transducer = Instrument("dp", None, [Bias("0.25%"), Bias(40.0), Precision(85.0, dof=20)])
measured = reduce_point(
    transducer.read(SCANS),
    zero=transducer.read(12.0),
    celsius=Measured(23.5, bias=0.5, name="temperature"),
    bore=Measured(0.05, bias=2.5e-5, name="bore"),
    pipe=Measured(0.1, bias=2e-4, name="pipe"),
)

if __name__ == "__main__":
    for name, result in measured.items():
        print(
            f"{name}: floats {plain[name]:.12g}, nominal {result.nominal:.12g}, measured {result}"
        )
