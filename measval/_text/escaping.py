"""Text made safe for each output format. Users' names are never markup."""

import html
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
    "−": "-",
    "§": "section ",
    "∞": "inf",
    "…": "...",
    "×": "x",
}
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"${char}$" for char in "<>|"},
    **{char: f"{{{char}}}" for char in "[]*`-"},  # else options of \\, or ligatures
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "·": r"$\cdot$",
    "°": r"$^\circ$",
    "µ": r"$\mu$",
    "\u2126": r"$\Omega$",
    "√": r"$\surd$",
    "−": "$-$",
    "′": "$'$",
    "§": r"\S{}",
    "∞": r"$\infty$",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _greek_name(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return name.capitalize() if letter.isupper() else name


_TO_ASCII = str.maketrans({letter: _greek_name(letter) for letter in _GREEK} | _ASCII)
_TO_LATEX = str.maketrans({letter: f"$\\{_greek_name(letter)}$" for letter in _GREEK} | _LATEX)


def one_line(text: str) -> str:
    """Line breaks, terminal escapes and other control characters become spaces."""
    return "".join(char if char.isprintable() else " " for char in text)


def display_width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def console_shows(text: str) -> bool:
    """Whether `print` could encode it."""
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


def as_html(text: str) -> str:
    return html.escape(one_line(text))


def as_markdown(text: str) -> str:
    text = html.escape(one_line(text), quote=False)
    # The last two alternatives stop an address from becoming a link.
    return re.sub(r"[\\`*_\[\]|~$#@{}^]|:(?=//)|(?<=www)\.", r"\\\g<0>", text)


def as_latex(text: str) -> str:
    text = one_line(text).translate(_TO_LATEX)
    return _SUPERSCRIPT.sub(lambda match: f"$^{{{match[0].translate(_LOWERED)}}}$", text)


def as_spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    text = one_line(text)
    first = unicodedata.normalize("NFKC", text).lstrip()[:1]
    return f"'{text}" if first and first in "=+-@" else text


def as_plot_text(text: str) -> str:
    """matplotlib reads what stands between dollar signs as mathematics."""
    return one_line(text).replace("$", r"\$")
