"""From raw readings to error terms: pooling, variance components, outliers and the F test.

Precision indices come back as `Precision` objects, ready for `Measured` and `Instrument`.
"""

from measval._stats.fitting import ExtrapolationWarning, Fit
from measval._stats.nesting import nested
from measval._stats.outliers import outliers
from measval._stats.pooling import f_test, paired, pooled, resolution, uniform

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
