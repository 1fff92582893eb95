"""From raw readings to error terms: pooling, variance components, outliers and the F test.

Precision indices come back as `Precision` objects, ready for `Measured` and `Instrument`.
Start at `_pooling.py`.
"""

from measval._analysis.fits.fitted_curve import ExtrapolationWarning, Fit
from measval.stats._f_test import f_test
from measval.stats._outliers import outliers
from measval.stats._pooling import paired, pooled, resolution, uniform
from measval.stats._variance_components import nested

__all__ = [
    "ExtrapolationWarning",
    "Fit",
    "f_test",
    "nested",
    "outliers",
    "paired",
    "pooled",
    "resolution",
    "uniform",
]
