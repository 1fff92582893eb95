"""Any file gives instruments that can take a reading, or a MeasvalError."""

import io
import warnings

import atheris
from harness import run

with atheris.instrument_imports(include=["measval"]):
    from measval import MeasvalError, MeasvalWarning, read_instruments

SEEDS = [
    "tag,description,units,range,source,category,bias,precision,dof,standard\n"
    "PT-1,Inlet,psig,0 to 100,accuracy,acquisition,±(0.05% rdg + 0.01% FS),,,\n"
    ",,,,noise,,,0.02,30,\n,,,,tester,,0.015%,,,DWT-1\nPT-2,,kPa,±300,,,150 ppm,,,DWT-1\n",
    "Rig 4\n\nChannel;Unit;Min;Max;Accuracy (% FS);Distribution;Drift\n"
    'T;°C;-50;1.200,5;"0,1";uniform;0,2 K\nU;V;0;10;-1/+2 mV;;\n',
    "tag\tunits\tresolution\tbias\tnoise\nN\t-\t0.01\t2 digits\t1e-3\nT\t°F\t\tclass A\tn/a\n",
]


def target(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MeasvalWarning)
        try:
            instruments = read_instruments(io.BytesIO(data))
        except MeasvalError:
            return
        repr(instruments)
        for instrument in instruments.values():
            try:
                instrument.read(20.0)
            except MeasvalError as error:
                # Limits in unlike terms, as in -1 %/+2 mV, can cross at some readings only.
                assert "lower limit above" in str(error)


if __name__ == "__main__":
    run(target, SEEDS, max_length=600)
