"""Writes text safely to standard output and standard error, whatever their encoding and wherever they lead."""

from __future__ import annotations

import errno
import os
import shutil
import sys
import unicodedata
from typing import TextIO

_WIDTH_OFF_A_TERMINAL = 80
_LEAST_WIDTH = 40
_CONTROL_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")  # could reverse the digits after them
_IN_ASCII = str.maketrans({"−": "-", "–": "-", "—": "-", "×": "x", "…": "...", "’": "'", "≤": "<=", "≥": ">="})


def is_terminal(stream: TextIO | None) -> bool:
    """Whether a person is watching the stream, on a terminal that can redraw a line."""
    return stream is not None and not stream.closed and stream.isatty() and os.environ.get("TERM") != "dumb"


def has_colour(stream: TextIO | None) -> bool:
    """Whether to send the stream colour codes. On Windows, only Windows Terminal is sure to read them."""
    return is_terminal(stream) and not os.environ.get("NO_COLOR") and (os.name != "nt" or "WT_SESSION" in os.environ)


def output_width() -> int:
    """The characters in a line of standard output."""
    if not is_terminal(sys.stdout):
        return _WIDTH_OFF_A_TERMINAL
    return max(shutil.get_terminal_size((_WIDTH_OFF_A_TERMINAL, 24)).columns, _LEAST_WIDTH)


def escaped(text: str, stream: TextIO | None) -> str:
    """The text on one line, with escapes for control characters and for what the stream cannot encode."""
    text = str(text)
    if not text.isprintable():
        text = "".join(ascii(character)[1:-1] if _is_control(character) else character for character in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_IN_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    return text


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in _CONTROL_CATEGORIES or character in _REORDERING


def write(stream: TextIO | None, text: str) -> None:
    """Writes and flushes. A reader that has gone, like `head`, is no failure: the text is dropped."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())  # or Python would fail on the same bytes again at exit
        os.close(nowhere)
        if stream is not sys.stderr and error.errno not in (errno.EPIPE, errno.EINVAL):  # the latter on Windows
            raise OSError(error.errno, error.strerror, "standard output") from None
