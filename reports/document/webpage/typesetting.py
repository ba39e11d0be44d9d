"""Plain text with x_k, x^(k−1) and `code` in it, as HTML."""

from __future__ import annotations

import re

from markupsafe import Markup, escape

# A script hangs on one symbol. After two Latin letters, the underscore is part of an identifier.
SCRIPT = re.compile(r"(?<![A-Za-z]{2})([_^])(?:\(([^()]*)\)|(T⊥|max|[A-Za-zκ𝓛𝒢*](?![A-Za-z_])))")


def _script(match: re.Match[str]) -> str:
    tag = "sub" if match[1] == "_" else "sup"
    return f"<{tag}>{match[2] or match[3]}</{tag}>"


def typeset(text: str) -> Markup:
    pieces = re.split("`([^`]*)`", str(escape(text)))
    return Markup(
        "".join(f"<code>{piece}</code>" if at % 2 else SCRIPT.sub(_script, piece) for at, piece in enumerate(pieces))
    )
