"""Where release 0.1.0 defined `MeasuredArray`."""

from measval.pandas import MeasuredArray

__all__ = ["MeasuredArray"]
