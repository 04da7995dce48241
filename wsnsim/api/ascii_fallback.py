"""Keeps text readable where the output's encoding lacks some of its signs."""

import codecs
import locale
import sys
import unicodedata

SPELL_OUT = "wsnsim.spell_out"
"""The name of an error handler for any text stream."""

_LOOKALIKES = {
    **dict.fromkeys("−–—─━", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    "‖": "|",
    "°": "o",
    "×": "x",
    "±": "+/-",
    "≥": ">=",
    "≤": "<=",
    "≈": "~",
    "∞": "inf",
    "²": "^2",
    "ß": "ss",
}


def _spelling(sign: str) -> str:
    if sign in _LOOKALIKES:
        return _LOOKALIKES[sign]
    bare = "".join(part for part in unicodedata.normalize("NFKD", sign) if not unicodedata.combining(part))
    if bare.isascii():
        return bare
    script, *words = unicodedata.name(bare[0], "UNNAMED").split()
    if script == "GREEK":
        name = words[-1].lower().replace("lamda", "lambda")
        return name.title() if bare.isupper() else name
    return sign.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """As both standard output and a file opened with no encoding can take it. On Windows those differ."""
    for encoding in (getattr(sys.stdout, "encoding", None) or "utf-8", locale.getpreferredencoding(False)):
        text = text.encode(encoding, SPELL_OUT).decode(encoding)
    return text
