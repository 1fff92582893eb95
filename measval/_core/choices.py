"""The allowed words of each string argument, as types that an editor can check."""

from typing import Literal

ModelOfLimits = Literal["rss", "additive"]  # U from B and S
ModelOfStandard = Literal["ptc", "gum"]  # U from u
Model = Literal[ModelOfLimits, ModelOfStandard]
ErrorKind = Literal["bias", "precision"]
Distribution = Literal["normal", "rectangular", "triangular", "arcsine"]
BudgetBy = Literal["input", "source", "category"]
ScatterFrom = Literal["residuals", "stated"]
OutlierMethod = Literal["aedc", "thompson", "grubbs"]
DecimalMark = Literal[".", ","]
Decision = Literal["pass", "fail", "undecided"]
