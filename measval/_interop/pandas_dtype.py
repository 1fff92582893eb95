"""Where release 0.1.0 defined `MeasuredDtype`."""

from measval.pandas import MeasuredDtype

__all__ = ["MeasuredDtype"]
