"""Tells what kind of file a table is in, by its first bytes."""

from __future__ import annotations

import bz2
import lzma
import re
import zlib
from enum import Enum

from healthsim_cli.errors import Place

START_BYTES = 1 << 20  # bzip2 gives nothing until it has a whole block


class Format(Enum):
    """The kinds of file that can be read, as messages call them."""

    PARQUET = "a Parquet file"
    ZIPPED_WORKBOOK = "a workbook"
    XLS = "an .xls workbook"
    STATA = "a Stata file"
    SAS = "a SAS data file"
    SAS_TRANSPORT = "a SAS transport file"
    TEXT = "a text file"


_SIGNATURES = {
    rb"PAR1.{0,3}\x15": Format.PARQUET,
    rb"PK\x03\x04": Format.ZIPPED_WORKBOOK,
    rb"\xd0\xcf\x11\xe0": Format.XLS,
    rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01": Format.STATA,  # before Stata 13: the version, the byte order, and 1
    rb"\x00{12}\xc2\xea\x81\x60": Format.SAS,
    rb"HEADER RECORD\*{7}LIBRARY": Format.SAS_TRANSPORT,
}

_SAVE = "save the table as CSV, .xlsx or Parquet"
_FROM_SAS = "in SAS, save the table as CSV with PROC EXPORT"
_UNREADABLE = {
    rb"RD[ABX][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": (
        "an R data file",
        "in R, save the table with write.csv()",
    ),
    rb"\$FL[23]|.{40}ASCII SPSS PORT FILE": ("an SPSS file", "in SPSS, save the table as CSV or .xlsx"),
    rb"HEADER RECORD\*{7}LIBV8": ("a SAS transport file of version 8", _FROM_SAS),
    rb"\*\*COMPRESSED\*\*": ("a SAS file from PROC CPORT", _FROM_SAS),
    rb"\x00{12}\xc2\xea\x81\x63": ("a SAS catalogue of formats", "name the .sas7bdat file that holds the data"),
    rb"ARROW1\x00|FEA1\x00": ("a Feather file", _SAVE),
    rb"%PDF": ("a PDF", _SAVE),
    rb"<\?xml": ("XML", _SAVE),
    rb"<!DOCTYPE|<html": ("a web page", _SAVE),
    rb"version https://git-lfs": ("a Git LFS pointer to a file that has not been fetched", "run git lfs pull"),
}


def format_of(start: bytes, place: Place) -> Format:
    """The format of the file that begins with `start`. Raises, saying what the file is, if it cannot be read."""
    for signature, readable in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return readable
    unpacked = _unpacked(start)
    for signature, (kind, fix) in _UNREADABLE.items():
        if re.match(signature, unpacked or start, re.DOTALL):
            raise place.error(f"this file is {kind}; {fix}")
    if unpacked is not None:
        raise place.error("this file is compressed; unpack it, and name the table that it holds")
    return Format.TEXT


def _unpacked(start: bytes) -> bytes | None:
    """The first bytes inside a compressed file, as R's data files are; None if it is not compressed."""
    length = 64
    try:
        if start.startswith(b"\x1f\x8b"):
            return zlib.decompressobj(wbits=31).decompress(start, length)
        if re.match(rb"BZh\d1AY&SY", start):
            return bz2.BZ2Decompressor().decompress(start, length)
        if start.startswith(b"\xfd7zXZ\x00"):
            return lzma.LZMADecompressor(memlimit=1 << 28).decompress(start, length)
    except (OSError, zlib.error, lzma.LZMAError):
        return b""
    return None
