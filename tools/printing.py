"""Text that standard output can print, though its encoding may be a Windows code page."""

from __future__ import annotations

import codecs
import sys
import unicodedata

_SPELLED = {"−": "-", "‖": "||", "≤": "<=", "≥": ">=", "√": "sqrt", "⊥": "'", "ϑ": "theta", "ϱ": "rho", "∞": "inf"}


def printable(text: str) -> str:
    """Return the text with each symbol that standard output lacks spelled out, such as δ as delta."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, __name__).decode(encoding)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


def _spelling(char: str) -> str:
    plain = "".join(_SPELLED.get(each, each) for each in _SPELLED.get(char) or unicodedata.normalize("NFKC", char))
    name = unicodedata.name(plain[0], "")
    if name.startswith("GREEK"):
        return name.split()[-1].title() if plain.isupper() else name.split()[-1].lower()
    if name.startswith("COMBINING"):
        return {"COMBINING MACRON": "bar", "COMBINING TILDE": "~"}.get(name, "")
    return plain.encode("ascii", "backslashreplace").decode()


codecs.register_error(__name__, _spell)
