"""A table in LaTeX that fits the page and needs no package.

A `tabular` cannot break, so a table that is too long or too wide is cut into several. Sizes are
estimated here, in ems and on the large side, for the text area of an A4 article.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby

from measval._core.text.escaping import GREEK, greek_name, one_line
from measval._core.text.table_formats.grid import Grid

_TEXT_WIDTH, _TEXT_HEIGHT = 345.0, 500.0  # points
# Type sizes and widths in points, the best first. The wider one reaches into an article's broad
# margins, and is still within margins of 25 mm.
_LAYOUTS = (*((size, _TEXT_WIDTH) for size in (10, 9, 8)), (8, 450.0), (7, 450.0))
_LEADING, _PADDING, _LONGEST_WORD = 1.2, 0.8, 10.0
_WIDTHS = {
    char: width
    for chars, width in {
        "fijlI.,:;'!|[]": 0.36,
        " rst()": 0.45,
        "0123456789acegovxyz/": 0.58,
        "bdhknpqu": 0.64,
        "mMW%@—…": 1.25,
    }.items()
    for char in chars
}
# LaTeX stops if more than a few dozen floats wait for a page.
_MOST_FLOATS = 10
_MATH = {
    **{letter: "\\" + greek_name(letter) for letter in GREEK},
    **dict(zip("<>|−′″∗∕⁄ℎ", [*"<>|-'", "''", *"*//h"], strict=True)),
    **{
        pair[0]: "\\" + pair[1:]
        for pair in """±pm ∓mp ·cdot ⋅cdot ∙cdot ×times ÷div √surd ∞infty ≤leq ≥geq ⩽leq ⩾geq ≦leq
        ≧geq ≠neq ≈approx ≃simeq ≅cong ∼sim ≡equiv ∝propto ≪ll ≫gg ∆Delta ∇nabla ∂partial ∑Sigma
        ∏Pi ∫int →rightarrow ←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow ⇒Rightarrow ∈in µmu
        ϕphi ϑvartheta ϵepsilon ϱvarrho ςvarsigma ℓell ℏhbar ⊥perp ∥parallel ∠angle ⟨langle
        ⟩rangle •bullet ∅emptyset ∘circ ✓surd""".split()  # noqa: SIM905
    },
    "°": r"^\circ",
    "º": r"^\circ",
}
_TEXT = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*`-"},  # else options of \\, or ligatures
    **{char: f"${command}$" for char, command in _MATH.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "§": r"\S{}",
    "⌀": r"\O{}",
    "Ø": r"\O{}",
    "ø": r"\o{}",
    "ß": r"\ss{}",
    "–": "{--}",
    "—": "{---}",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
}
# Each combining mark as an accent on a letter of text, and on mathematics.
_ACCENTS = {
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0305": ("=", "bar"),
    "\u0306": ("u", "breve"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"),
    "\u030c": ("v", "check"),
    "\u0327": ("c", ""),
    "\u20d7": ("", "vec"),
}
_SCRIPTS = {"<sub>": "_", "<super>": "^"}

# For the rest: the character itself where the engine or the document's fonts have it, and
# otherwise its code point, since pdflatex would stop.
FALLBACK = r"\measvalchar"
FALLBACK_DEFINITION = (
    r"\def\measvalchar#1#2{\ifdefined\Umathchar#1\else\ifcsname u8:\detokenize{#1}\endcsname"
    r"{\ifnum\pdfstrcmp{\encodingdefault}{OT1}=0 \fontencoding{T1}\selectfont\fi#1}"
    r"\else[U+#2]\fi\fi}"
)


def _character(char: str) -> str:
    if char in _TEXT or char.isascii():
        return _TEXT.get(char, char)
    plain = unicodedata.normalize("NFKC", char)
    if plain == char:
        return rf"{FALLBACK}{{{char}}}{{{ord(char):04X}}}"
    return as_latex(plain)


def _accented(letter: str) -> str:
    """The LaTeX for a character and the combining marks that follow it."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _TEXT or not marks or not set(marks) <= set(_ACCENTS):
        return "".join(map(_character, letter if letter in _TEXT or marks else base))
    on_text, _ = _ACCENTS[marks[0]]
    if len(marks) == 1 and on_text and base.isascii() and base.isalpha():
        return f"\\{on_text}{{{base}}}"
    text = _MATH.get(base) or rf"\mbox{{{_character(base)}}}"
    for mark in marks:
        text = f"\\{_ACCENTS[mark][1] or 'underline'}{{{text}}}"
    return f"${text}$"


def letters(text: str) -> list[str]:
    """Each character together with its combining marks."""
    composed = unicodedata.normalize("NFC", one_line(text))
    return re.findall(".[\u0300-\u036f\u20d0-\u20ff]*", composed)


def _script(letter: str) -> str | None:
    """ "_" for a subscript character, "^" for a superscript, and otherwise None."""
    if letter in _TEXT or len(letter) > 1:
        return None
    return _SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0])


def as_latex(text: str) -> str:
    pieces: list[str] = []
    for script, run in groupby(letters(text), _script):
        if script is None:
            pieces += map(_accented, run)
            continue
        plain = unicodedata.normalize("NFKC", "".join(run)).replace("−", "-")
        if re.fullmatch(r"[-+=()0-9]+", plain):
            pieces.append(f"${script}{{{plain}}}$")
        else:
            pieces.append(rf"\text{'sub' if script == '_' else 'super'}script{{{as_latex(plain)}}}")
    return "".join(pieces)


def _width(text: str) -> float:
    """The width in ems. A character that may print as its code point gets room for that."""
    return sum(
        _WIDTHS.get(letter) or (5.2 if FALLBACK in as_latex(letter) else 0.92)
        for letter in letters(text)
    )


def _lines(text: str, room: float) -> list[str]:
    """Break text at spaces, and inside a word only if the word is wider than the room."""
    lines = [""]
    for word in text.split():
        joined = f"{lines[-1]} {word}".lstrip()
        if _width(joined) <= room:
            lines[-1] = joined
            continue
        lines += [""] * bool(lines[-1])
        for letter in letters(word):
            lines += [""] * bool(lines[-1] and _width(lines[-1] + letter) > room)
            lines[-1] += letter
    return lines


def _shared_out(least: list[float], most: list[float], room: float) -> list[float]:
    """Widen the columns equally, each no more than it needs, until the room is used."""
    low, high = 0.0, room
    for _ in range(20):
        level = (low + high) / 2
        used = sum(max(a, min(b, level)) for a, b in zip(least, most, strict=True))
        low, high = (level, high) if used <= room else (low, level)
    return [max(a, min(b, low)) + 1e-6 for a, b in zip(least, most, strict=True)]


def _row(
    cells: Sequence[str], widths: list[float], numeric: list[bool], heading: bool = False
) -> tuple[str, int]:
    """Return the LaTeX for one table row, and the row's height in lines."""
    written, height = [], 1
    for cell, width, right in zip(cells, widths, numeric, strict=True):
        if right and not heading:
            written.append(as_latex(cell.replace("-", "−")))
            continue
        lines = list(map(as_latex, _lines(cell, width)))
        height = max(height, len(lines))
        start = rf"\begin{{tabular}}[{'b' if heading else 't'}]{{@{{}}{'lr'[right]}@{{}}}}"
        stacked = r"\\".join(lines)
        written.append(stacked if len(lines) == 1 else rf"{start}{stacked}\end{{tabular}}")
    return " & ".join(written) + r" \\", height


def _tabulars(grid: Grid, group: list[int], widths: list[float], size: int) -> Iterator[list[str]]:
    """The lines of a `tabular` for each page of these columns."""
    numeric = [grid.numeric[at] for at in group]
    headings, used = _row([grid.headings[at] for at in group], widths, numeric, heading=True)
    around = sum(math.ceil(_width(text) * 10 / _TEXT_WIDTH) for text in (grid.title, *grid.notes))
    room = (_TEXT_HEIGHT - 15 * (around + 1)) / (_LEADING * size) - used
    pages: list[list[str]] = [[]]
    used = 0
    for cells in grid.texts:
        row, height = _row([cells[at] for at in group], widths, numeric)
        if pages[-1] and used + height > room:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += height
    start = rf"\begin{{tabular}}{{{''.join('lr'[right] for right in numeric)}}}"
    for rows in pages:
        yield [start, r"\hline", headings, r"\hline", *rows, r"\hline", r"\end{tabular}"]


def _caption(title: str, first: bool) -> str:
    text = as_latex("\n".join(_lines(title, 25)))
    if not first:
        return rf"{text} (continued)"
    # The list of tables is read where the fallback is not defined.
    short = "".join(each for each in map(as_latex, letters(title)) if FALLBACK not in each)
    return rf"\caption[{short}]{{{text}}}" if FALLBACK in text else rf"\caption{{{text}}}"


def latex_table(grid: Grid) -> str:
    least = grid.least_widths(_width, _LONGEST_WORD)
    most = [max(map(_width, column)) for column in zip(grid.headings, *grid.texts, strict=True)]
    # The largest type in which little has to wrap.
    wanted = sum(max(a, min(b, _LONGEST_WORD)) + _PADDING for a, b in zip(least, most, strict=True))
    size, points = next((each for each in _LAYOUTS if wanted * each[0] <= each[1]), _LAYOUTS[-1])
    room, tabulars = points / size, list[list[str]]()
    for group in grid.column_groups([width + _PADDING for width in least], room):
        spare = room - _PADDING * len(group)
        widths = _shared_out([least[at] for at in group], [most[at] for at in group], spare)
        tabulars += _tabulars(grid, group, widths, size)
    font = (
        rf"\fontsize{{{size}}}{{{_LEADING * size:g}}}\selectfont"
        rf"\setlength{{\tabcolsep}}{{{_PADDING / 2:g}em}}"
    )
    parts = []
    for number, tabular in enumerate(tabulars, 1):
        if points > _TEXT_WIDTH:
            tabular = [r"\makebox[\linewidth]{%", *tabular[:-1], tabular[-1] + "}"]
        caption = _caption(grid.title, number == 1)
        lines = [r"\centering", caption, r"\par\smallskip", font, *tabular]
        if number == len(tabulars):
            notes = (as_latex(" ".join(_lines(note, 25))) for note in grid.notes)
            lines += [rf"\par\smallskip{{\footnotesize {note}\par}}" for note in notes]
        if any(FALLBACK in line for line in lines):
            lines.insert(0, FALLBACK_DEFINITION)
        parts += [r"\begin{table}[!htbp]", *lines, r"\end{table}"]
        parts += [r"\clearpage"] * (number % _MOST_FLOATS == 0)
    return "\n".join(parts)
