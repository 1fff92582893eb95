"""Rewrite unit spellings that have several words or unusual characters as plain ones."""

import re
import unicodedata
from collections.abc import Callable

from measval._core.units.vocabulary import PRESSURE_QUALIFIERS, STANDARD_VOLUME
from measval._errors import InputError

# Only these are normalised: NFKC would also turn m² into m2, and Planck's ℎ into an hour.
_COMPATIBLE = re.compile("[\u2080-\u2089\u2103\u2109\u2126\u212a\u3300-\u33ff\uff01-\uff5e]")
_CHARACTERS = str.maketrans(
    dict.fromkeys("º˚", "°")
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\ufeff\u200b\u2060\u200e\u200f", "")
    | dict.fromkeys("⋅∙•", "·")
    | dict.fromkeys("\u2215\u2044", "/")
    | dict.fromkeys("″”", '"')
    | dict.fromkeys("[{", "(")
    | dict.fromkeys("]}", ")")
    | {"×": "*", "∆": "Δ", "\u0421": "C"}
)

# A % with one of these is a unit, and not a share of the reading.
_PERCENT_OF = r"(?:r\.? ?h\.?|vol\.?|volume|wt\.?|weight|mol|mole|mass|v/v|w/w)"
PERCENT_UNIT = rf"% ?(?:by )?(?:{_PERCENT_OF}|\({_PERCENT_OF}\))(?!\w)"

_START, _END = r"(?<![\w°])", r"(?![^\W\d])"
_NO_POWER = r"(?! ?(?:\^|\*\*|[⁻²³⁴]|squared|cubed)|-?\d)"
_SCALE = r"(?:([cfkr])|(?=([cfkr]))(?:cel[sc]ius|centigrade|fah?renheit|kelvins?|rankine))"
_POUND, _INCH, _FOOT = "(?:lbs?|pounds?)", "(?:in|inch|inches)", "(?:ft|foot|feet)"
_ARM, _LOAD = f"(?:{_INCH}|{_FOOT})", f"(?:{_POUND}|oz|ounces?)"
_SQUARED_AND_QUALIFIED = rf"(?:2|²|\^2|\*\*2) ?\(?(?:{'|'.join(PRESSURE_QUALIFIERS)})(?<!d)\)?$"
_HEIGHTS = {
    "in": f'{_INCH}|"',
    "ft": _FOOT,
    "mm": "mm|millimet(?:er|re)s?",
    "cm": "cm|centimet(?:er|re)s?",
    "m": "m|met(?:er|re)s?",
    "µm": "microns?",
}
_WATER = r"h2[o0]|water(?: column| gauge| gage)?|w\.? ?[cgs]|aq"
_LIQUID_AT = {"4C": "4C", "39F": "4C", "39.2F": "4C", "60F": "60F", "68F": "68F", "20C": "68F"}
_LIQUID_AT |= {"0C": "0C", "32F": "32F"}

_STANDARD_VOLUME = re.compile(
    rf"""{_START}(?:
        (?-i:k?N[mM]|[Ss][mM]|[Ss]ft|SFT|Ncm)\ ?(?:3|³|\^3|\*\*3)
        | (?<=\w[ ·.])(?-i:Nm)(?:\^-3|⁻³)
        | nm(?:3|³|\^3|\*\*3)(?=\ ?/)
        | (?-i:N[lL]|Nm[lL]|S[lL]|sL|sl|m?l[ns]|m?Ln)(?=\ ?/)
        | (?:std|standard|normal)\.?\ ?(?:cu|cubic|m3|m³|m\^3|m\*\*3|cm|cc|ft|l|ml|lit(?:er|re)s?)
          {_END}
        | (?:m3|m³|ft3|ft³|l|cc)\ ?(?:\(\ ?(?:n|s|std|stp|ntp)\ ?\)|\ (?:std|stp|ntp)\b)
        | m[3³]\ ?n(?=\ ?/|$)
    )""",
    re.IGNORECASE | re.VERBOSE,
)


def _temperature(match: re.Match[str]) -> str:
    return f"{match[1] or ' '}deg{(match[2] or match[3]).upper()}"


def _head(match: re.Match[str]) -> str:
    height = next(symbol for symbol, found in zip(_HEIGHTS, match.groups(), strict=False) if found)
    return height + ("H2O" if match["water"] else "Hg")


def _liquid_at(match: re.Match[str]) -> str:
    return f"{match[1]}_{_LIQUID_AT.get(match[2] + match[3].upper(), match[2] + match[3])}"


def _torque(match: re.Match[str]) -> str:
    arm, load = (part.lower() for part in match.groups() if part)
    if not re.fullmatch(_ARM, arm):
        arm, load = load, arm
    force = "ozf" if load[0] == "o" else "lbf"
    return f"{arm}·{force}" if match[1] else f"{force}·{arm}"


# These are applied in order. They ignore case unless the pattern says otherwise.
_PHRASES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"(?-i:Â)(?=[°µ²³·])", ""),  # UTF-8 that was read as Latin-1
    (r"^\(? ?(?:-{1,3}|1) ?\)?$", "1"),
    (r"<sup>(-?\d)</sup>", r"^\1"),
    (r"_?(?<![^\W_])per(?:_|(?! ?(?:cent|mille)\b)\b)", " / "),
    (r"\bper (cent|mille)\b", r"per\1"),
    (r"\bparts / ([mb])illion\b", r"pp\1"),
    (rf"{PERCENT_UNIT}|\b{_PERCENT_OF}[ -]?%|\bpercent (?:rh|relative humidity)\b", "%"),
    (r"\b[a-z]\.[pfs]\.[ihms](?:\.[agd])?\b", lambda match: match[0].replace(".", "")),
    # A degree before a temperature scale is not an angle.
    (
        rf"(?:(Δ|\bdelta_)|\b(?=deg|grad)|(?=°)|(?<![\w°])(?=⁰|(?-i:o[CF])))"
        rf"(?:°|⁰|o|deg(?:ree)?s?|grad)\.?[ _-]?{_SCALE}(?![^\W\d⁰¹²³⁴⁻]|\d{{2}})",
        _temperature,
    ),
    (r"(?<=[/(*·.-]) +(?=deg)", ""),
    (
        rf"{_START}(?:{'|'.join(f'({height})' for height in _HEIGHTS.values())})\.?[ -]?(?:of )?"
        rf"(?:(?P<water>{_WATER})|hg|mercury)(?![\w])",
        _head,
    ),
    (rf"{_START}iw[cg]\b", "inH2O"),
    (r"(H2O|Hg)\.? ?\(? ?(?:@|at)? ?([\d.]+) *(?:deg)?([CF])\b(?: ?\)(?![^(]*\)))?", _liquid_at),
    (r"\b(?:gal|gallons?) ?\(?(US|UK|imp)\b\.?\)?", r"\1 gal"),
    (r"\b(?-i:(lb|kg|oz|g))(?: ?\(f\)|[ -](?-i:f)\b)", r"\1f"),
    (r"(btu ?/ ?\(?lbm?)(?-i:F)\b", r"\1 degF"),
    (r"\blb ?\(m\)", "lbm"),
    (r"\blb_([fm])\b", r"lb\1"),
    (rf"\b(?:{_POUND}|lbf)[ -]force\b", "lbf"),
    (rf"\b{_POUND}[ -]mass\b", "lbm"),
    (r"\b(?:kg|kilograms?)[ -]force\b", "kgf"),
    (rf"\b(kg|g|lb)m?-mole?s?\b{_NO_POWER}", r"\1mol"),
    # A pound or kilogram that stands for its weight.
    (rf"\b{_POUND}\.? ?/ ?(?:(?:sq\.? ?|square ){_INCH}\b|in\.?2\b)", "psi"),
    (rf"\b{_POUND}\.? ?/ ?(?:sq\.? ?|square ){_FOOT}\b", "psf"),
    (rf"\b{_POUND}(?= ?/ ?(?:in|ft){_SQUARED_AND_QUALIFIED})", "lbf"),
    (rf"\bkg(?= ?/ ?cm{_SQUARED_AND_QUALIFIED})", "kgf"),
    (r"\bkgs? ?/ ?(?:cm2(?![\d])|sq\.? ?cm\b)", "kgf/cm2"),
    (rf"\b({_ARM})\.?-?({_LOAD})\b{_NO_POWER}|^({_LOAD})\.?-?({_ARM})\.?$", _torque),
    (r"\b(foot|inch) (pounds?|ounces?)\b|^(pound|ounce) (foot|feet|inch|inches)$", _torque),
    # AC, DC or rms does not change the unit. In "inHg vac", the v is not a volt.
    (r"(?<![\w)][ -])\b([mkµμu]?V|[mkµμu]A)[ _-]?(?:[ad]c|rms|\((?:[ad]c|rms)\))(?!\w)", r"\1"),
    (r"\b((?-i:A)|amps?|volts?)(?:[ _-]?rms|[ _-][ad]c| ?\((?:[ad]c|rms)\))(?!\w)", r"\1"),
    (r"\b(?-i:A(?:[ad]c|AC))\b", "A"),
    (r"\b(?-i:([kMG]?W)) ?\((?:e|el|t|th)\)", r"\1"),
    (r"\b(?-i:r)(?= ?/ ?(?:min|s)\b)", "rev"),
    (rf"\bkmh\b{_NO_POWER}", "km/h"),
    (r"\bgm(?=\^|\*\*|[⁻²]|-?\d)", "g·m"),
    (r"\b(sq|cu)(in|ft|yd|mi|[cmk]m|(?<=sq)m)\b", r"\1 \2"),
    (r"(?<=[^\W\d])\.?-([1-4])(?!\.?\d)", r"^-\1"),
    (r"(?<=\))-([1-4])(?!\.?\d)", r"^-\1"),
    # The point of an abbreviation, which between two words is a product.
    (r"(?<=[^\W\d])\.(?![^\W\d²³]|[°(])", ""),
    (r"\b(sq|cu)\.", r"\1 "),
]


def plain_spelling(text: str) -> str:
    text = _COMPATIBLE.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    text = text.translate(_CHARACTERS)
    for pattern, replacement in _PHRASES:
        text = re.sub(pattern, replacement, " ".join(text.split()), flags=re.IGNORECASE)
    return text


def refuse_standard_volume(text: str) -> None:
    if found := _STANDARD_VOLUME.search(text):
        raise InputError(f"{found[0]!r} is refused because {STANDARD_VOLUME}")
