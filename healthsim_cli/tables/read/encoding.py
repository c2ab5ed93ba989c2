"""Bytes to text, whichever encoding a file was saved in."""

from __future__ import annotations

import codecs
import re

from healthsim_cli.errors import InputError, Place

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030", "mac_roman"]
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÃÄÅÆÇÈÉÊËÍÎÑÓÔÕÖØÚÜŒ"
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_WESTERN_LETTERS}£€¥¢°±²³µ·×§©®ºª«»‘’“”„–—…†‡•‰½\xa0]"
    rf"|[{_WESTERN_LETTERS}]{{3}}|[A-Za-z]{{2}}[£¥³][a-z]|[£¥][A-Za-z]{{2}}|[a-z][ŒÆ][a-z]"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")
_SAMPLE_BYTES = 65_536
_MEND = "save the file as UTF-8, or for a table name its encoding, as in `encoding: cp1252`"


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file, without its byte-order mark."""
    return decode_and_name(data, name, encoding)[0]


def decode_and_name(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and its encoding in words for the notes on a table."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data)
    try:
        text, how = data.decode(known or "utf-8"), known or "utf-8"
    except UnicodeDecodeError as error:
        if known:
            raise _undecodable(data, name, known, error.start) from None
        codec = _code_page(data, name, error.start)
        text, how = data.decode(codec), f"{codec} (a guess: if names look wrong, set `encoding`)"
    except (LookupError, ValueError):
        raise Place(name).error(f"`encoding: {known}` is not a text encoding; try utf-8, utf-16 or cp1252") from None
    if control := _CONTROL.search(text):
        raise Place(name, text.count("\n", 0, control.start()) + 1).error(
            f"this is not plain text: it holds the control character {control.group()!r}", _MEND
        )
    # Ctrl-Z ends files from DOS programs.
    return text.lstrip("\ufeff").rstrip("\x1a"), how


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of digits and line ends fall."""
    sample = data[:4096]
    if b"\0" not in sample:
        return None
    zeros = [sample[offset::4].count(0) / max(1, len(sample[offset::4])) for offset in range(4)]
    if min(zeros[2:]) > 0.9:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) < 0.2:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes, name: str, first_bad: int) -> str:
    lines = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    as_utf8 = lines.decode("utf-8", "replace")
    damaged = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) >= 2 * damaged:
        raise _undecodable(data, name, "utf-8", first_bad)
    # Statistical detection has little to go on in a table of numbers with one accent or pound sign.
    if _decodes(data, "cp1252") and not _NOT_WESTERN.search(lines.decode("cp1252")):
        return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    if best is not None and best.coherence >= 0.3 and _decodes(data, best.encoding):
        return best.encoding
    word = next(word for word in re.split(rb"[\s,;\"]+", lines) if not word.isascii())[:30]
    readings = {word.decode(codec, "replace"): codec for codec in reversed(_CODE_PAGES) if _decodes(lines, codec)}
    raise Place(name, data.count(b"\n", 0, first_bad) + 1).error(
        "the file is not UTF-8, and its encoding cannot be told from so little text",
        "; ".join(f"{codec} gives {text!r}" for text, codec in sorted(readings.items(), key=lambda pair: pair[1])),
        _MEND,
    )


def _decodes(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeDecodeError:
        return False
    return True


def _undecodable(data: bytes, name: str, codec: str, position: int) -> InputError:
    return Place(name, data.count(b"\n", 0, position) + 1).error(
        f"the byte 0x{data[position : position + 1].hex()} is not valid {codec}", _MEND
    )
