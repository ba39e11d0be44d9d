"""Text as LaTeX that pdflatex prints with no package. Letters of other scripts stay as they are, for XeLaTeX."""

from __future__ import annotations

import re
import unicodedata

_TEXT = {
    **{char: "\\" + char for char in "%&#_{}"},
    "\\": r"\textbackslash{}",
    "$": r"\textdollar{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "|": r"\textbar{}",
    "–": "--",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
}
_GREEK = {
    char: "\\" + unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
    for char in "αβγδεζηθικλμνξπρστυφχψω"
}
_MATH = {
    **_GREEK,
    **{char: "\\" + _GREEK[char.lower()][1:].capitalize() for char in "ΓΔΘΛΞΠΣΦΨΩ"},
    **{char: f"\\mathcal{{{unicodedata.normalize('NFKC', char)}}}" for char in "𝒜ℬℰ𝓕𝒢𝒥𝓛"},
    "<": "<",
    ">": ">",
    "−": "-",
    "′": "{}'",
    "‖": r"\|",
    "√": r"\surd",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "≈": r"\approx",
    "≠": r"\ne",
    "≤": r"\le",
    "≥": r"\ge",
    "⪰": r"\succeq",
    "∞": r"\infty",
    "∂": r"\partial",
    "∫": r"\int",
    "↦": r"\mapsto",
    "⊕": r"\oplus",
    "⊥": r"\perp",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "†": r"\dagger",
    "♯": r"{}^\sharp",
    "ϑ": r"\vartheta",
    "ϱ": r"\varrho",
    "ℓ": r"\ell",
}
_MATH_ACCENTS = {"\u0302": r"\hat", "\u0303": r"\tilde", "\u0304": r"\bar"}
_TEXT_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0308": '"'}
_LOWERED = "₀₁₂₃₄₅₆₇₈₉₊₋ᵢⱼᵣₖₛ"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ᵀ"
_PIECE = re.compile(
    rf"(?P<lowered>[{_LOWERED}]+)|(?P<raised>[{_RAISED}]+)"
    rf"|(?P<symbol>[{''.join(_MATH)}])(?P<accent>[{''.join(_MATH_ACCENTS)}])?"
    # An underscore after a symbol starts an index, as in γ̃_k. After a letter it is part of someone's text.
    rf"(?P<index>[{_LOWERED}]+|_[A-Za-z0-9]\b|_\([a-z0-9+−]+\))?"
    r"|.[\u0300-\u036f]*",
    re.DOTALL,
)


def latex_text(text: str) -> str:
    """Return the text as LaTeX that prints it."""
    written = _PIECE.sub(_as_latex, " ".join(text.splitlines()))
    # After the line break of a table, LaTeX would read [ or * as part of that.
    return re.sub(r"^([\[*])", r"{\1}", written)


def _as_latex(piece: re.Match[str]) -> str:
    for group, operator in (("lowered", "_"), ("raised", "^")):
        if piece[group]:
            return f"${operator}{{{_as_index(piece[group])}}}$"
    if piece["symbol"]:
        symbol = _MATH[piece["symbol"]]
        if piece["accent"]:
            symbol = f"{_MATH_ACCENTS[piece['accent']]}{{{symbol}}}"
        if piece["index"]:
            symbol += f"_{{{_as_index(piece['index'].strip('_()'))}}}"
        return f"${symbol}$"
    parts = unicodedata.normalize("NFD", piece[0])
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _TEXT_ACCENTS:
        return f"\\{_TEXT_ACCENTS[accent]}{{{letter}}}"
    return "".join(_TEXT.get(char, char) for char in piece[0])


def _as_index(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-")
