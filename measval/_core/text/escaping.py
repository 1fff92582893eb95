"""Make text safe for a console and for a plot."""

import re
import sys
import unicodedata

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_SUPERSCRIPT = re.compile(f"[{_RAISED}]+")
_ASCII = {
    "±": "+/-",
    "·": "*",
    "°": "deg",
    "Δ": "delta_",
    "µ": "u",
    "μ": "u",
    "Ω": "ohm",
    "√": "sqrt",
    "≤": "<=",
    "≥": ">=",
    "∆": "delta_",
    "−": "-",
    "§": "section ",
    "∞": "inf",
    "…": "...",
    "×": "x",
}
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def greek_name(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return name.capitalize() if letter.isupper() else name


_TO_ASCII = str.maketrans({letter: greek_name(letter) for letter in GREEK} | _ASCII)


def one_line(text: str) -> str:
    """Replace line breaks and other control characters by spaces."""
    return "".join(char if char.isprintable() else " " for char in text)


def display_width(text: str) -> int:
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in spacing)


def console_shows(text: str) -> bool:
    """Whether `print` can encode the text."""
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except (UnicodeError, LookupError, TypeError):
        return False
    return True


def as_ascii(text: str) -> str:
    def power(match: re.Match[str]) -> str:
        lowered = match[0].translate(_LOWERED)
        return lowered if lowered in "+-" else f"**{lowered}"

    text = unicodedata.normalize("NFKD", _SUPERSCRIPT.sub(power, text).translate(_TO_ASCII))
    bare = "".join(char for char in text if not unicodedata.combining(char))
    return bare.encode("ascii", "backslashreplace").decode()


def for_console(text: str) -> str:
    return text if console_shows(text) else as_ascii(text)


def as_plot_text(text: str) -> str:
    """Escape dollar signs, as matplotlib reads the text between them as mathematics."""
    return one_line(text).replace("$", r"\$")
