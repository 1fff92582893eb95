"""The text of a report's section on the method."""

from measval._core.choices import Model
from measval._version import __version__

IN_WORDS = {
    "rss": "at 95 % confidence, by the root-sum-square model of bias and precision",
    "additive": "at 95 % confidence or more, by the additive model of bias and precision "
    "(AEDC-TR-73-5)",
    "ptc": "at 95 % confidence, by the model of ASME PTC 19.1",
    "gum": "at 95 % confidence, by the model of the GUM (JCGM 100)",
}
_HANDBOOK_T = "Student's two-tailed 95 % value below 30 degrees of freedom, and 2.0 from 30 on"
_PROPAGATION = (
    "Errors are propagated to first order. The sensitivity θ to each elemental error is summed "
    "over every path by which that error reaches the result before it is squared, so errors that "
    "readings share are correlated, and may cancel. Degrees of freedom follow the "
    "Welch-Satterthwaite formula, and are written ∞ from 10,000 on."
)
_BY_LIMITS = (
    "Bias limits combine by root-sum-square into B, each side by itself; the part of a limit that "
    "is known to have one sign adds algebraically. Precision indices combine by root-sum-square "
    "into S. "
)
_BY_STANDARD = (
    "The systematic standard uncertainty b takes each bias's half-width over 2 (normal), "
    "√3 (rectangular), √6 (triangular) or √2 (arcsine). Precision indices combine by "
    "root-sum-square into s, and u = √(b² + s²). "
)
_MODELS = {
    "rss": f"{_BY_LIMITS}The rss model: U = √(B² + (tS)²), where t is {_HANDBOOK_T}, at the "
    "degrees of freedom of S.",
    "additive": f"{_BY_LIMITS}The additive model: U = B + tS (AEDC-TR-73-5), where t is "
    f"{_HANDBOOK_T}, at the degrees of freedom of S.",
    "ptc": f"{_BY_STANDARD}The ptc model: U = t·u (ASME PTC 19.1), where t is {_HANDBOOK_T}, at "
    "the degrees of freedom of u. Nonsymmetric limits shift the interval by their centres.",
    "gum": f"{_BY_STANDARD}The gum model: U = t·u (JCGM 100), where t is Student's two-tailed 95 % "
    "value at the degrees of freedom of u. Nonsymmetric limits shift the interval by their "
    "centres.",
}
_SHARES = (
    "A share in a budget is the percentage by which U grows when that row's errors grow by one "
    "percent, with t held. Each input is taken as independent of the rest, and a correlation row "
    "has what shared errors add or cancel. The shares sum to 100 %."
)
_VERDICTS = (
    "Verdicts follow JCGM 106. The true value is taken to have Student's t distribution, scaled by "
    "the combined standard uncertainty at its effective degrees of freedom, and the probability is "
    "the part of it within the limits. A result passes if that is at least the confidence asked "
    "for, fails if the probability of being outside is, and is otherwise undecided. An acceptance "
    "limit is the measured value that would just pass, and the margin is the distance inside it."
)


def note_on_u(model: Model) -> str:
    return f"The uncertainty U is {IN_WORDS[model]}."


def method(model: Model, with_verdicts: bool) -> list[str]:
    paragraphs = [_PROPAGATION, _MODELS[model], _SHARES, *[_VERDICTS] * with_verdicts]
    return [*paragraphs, f"Calculated with measval {__version__}."]
