"""Turns bytes into text, whichever encoding a file was saved in."""

from __future__ import annotations

import codecs
import re

from healthsim_cli.errors import InputError, Place
from healthsim_cli.tables.options import AS_YAML_KEYS, ReadOptions
from healthsim_cli.tables.read.table_file import TableFile

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030", "mac_roman"]
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÃÄÅÆÇÈÉÊËÍÎÑÓÔÕÖØÚÜŒ"
# What text in another code page looks like when it is read as cp1252.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_WESTERN_LETTERS}£€¥¢°±²³µ·×§©®ºª«»‘’“”„–—…†‡•‰½\xa0]"
    rf"|[{_WESTERN_LETTERS}]{{3}}|[A-Za-z]{{2}}[£¥³][a-z]|[£¥][A-Za-z]{{2}}|[a-z][ŒÆ][a-z]"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")
_SAMPLE_BYTES = 65_536
_LEAST_COHERENCE = 0.3  # charset_normalizer's measure of how much a text resembles a language


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`, without its byte-order mark."""
    text, _ = decode_and_name(data, TableFile(name, ReadOptions(encoding=encoding), AS_YAML_KEYS))
    return text


def decode_and_name(data: bytes, file: TableFile) -> tuple[str, str]:
    """The text of a file, and its encoding as the notes on a table describe it."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = marked or file.options.encoding or _wide_encoding(data)
    description = known or "utf-8"
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            raise _bad_byte_error(data, file, known, error.start) from None
        codec = _guess_code_page(data, file, error.start)
        text = data.decode(codec)
        description = f"{codec} (a guess: if names look wrong, set {file.option_names.spell('encoding')})"
    except (LookupError, ValueError):
        stated = file.option_names.spell("encoding", known)
        raise file.place().error(f"{stated} is not a text encoding; try utf-8, utf-16 or cp1252") from None
    if control := _CONTROL.search(text):
        raise file.place(text.count("\n", 0, control.start()) + 1).error(
            f"this is not plain text: it holds the control character {control.group()!r}", _hint(file)
        )
    # Ctrl-Z ends files from DOS programs.
    return text.lstrip("\ufeff").rstrip("\x1a"), description


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of digits and line ends fall."""
    sample = data[:4096]
    if b"\0" not in sample:
        return None
    zero_shares = [sample[offset::4].count(0) / max(1, len(sample[offset::4])) for offset in range(4)]
    if min(zero_shares[2:]) > 0.9:
        return "utf-32-le"
    if min(zero_shares[:2]) > 0.9:
        return "utf-32-be"
    even = zero_shares[0] + zero_shares[2]
    odd = zero_shares[1] + zero_shares[3]
    if max(even, odd) < 0.2:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guess_code_page(data: bytes, file: TableFile, first_bad_byte: int) -> str:
    """The code page of text that is not UTF-8. Raises if it is damaged UTF-8, or if no code page stands out."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", "replace")
    if sum(not character.isascii() for character in as_utf8) >= 2 * as_utf8.count("\ufffd"):
        raise _bad_byte_error(data, file, "utf-8", first_bad_byte)
    # Statistical detection has little to go on in a table of numbers with one accent or pound sign.
    if _decodes(data, "cp1252") and not _NOT_WESTERN.search(sample.decode("cp1252")):
        return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is not None and best.coherence >= _LEAST_COHERENCE and _decodes(data, best.encoding):
        return best.encoding
    raise _place_of_byte(data, file, first_bad_byte).error(
        "the file is not UTF-8, and its encoding cannot be told from so little text",
        _possible_readings(sample),
        _hint(file),
    )


def _possible_readings(sample: bytes) -> str:
    """One word of the file as each code page would read it, so that the user can choose."""
    word = next(word for word in re.split(rb"[\s,;\"]+", sample) if not word.isascii())[:30]
    codec_of: dict[str, str] = {}
    for codec in _CODE_PAGES:
        if _decodes(sample, codec):
            codec_of.setdefault(word.decode(codec, "replace"), codec)
    return "; ".join(f"{codec_of[text]} gives {text!r}" for text in sorted(codec_of, key=codec_of.__getitem__))


def _decodes(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeDecodeError:
        return False
    return True


def _place_of_byte(data: bytes, file: TableFile, position: int) -> Place:
    return file.place(data.count(b"\n", 0, position) + 1)


def _bad_byte_error(data: bytes, file: TableFile, codec: str, position: int) -> InputError:
    return _place_of_byte(data, file, position).error(
        f"the byte 0x{data[position : position + 1].hex()} is not valid {codec}", _hint(file)
    )


def _hint(file: TableFile) -> str:
    example = file.option_names.spell("encoding", "cp1252")
    return f"save the file as UTF-8, or for a table name its encoding, as in {example}"
