"""Any text as LaTeX that pdflatex compiles with no package."""

import re
import unicodedata
from itertools import groupby

from measval._core.text.escaping import GREEK, greek_name, one_line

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
