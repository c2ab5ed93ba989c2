"""Reads exported workbooks, types over their cells, and has LibreOffice recalculate them."""

import csv
import re
import shutil
import subprocess
import zipfile
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import pytest

import healthsim_cli as healthsim

needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")


# Every sheet as a CSV file in UTF-8, with all the digits of its numbers. That is much quicker than another workbook.
AS_CSV = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,false,false,false,false,-1"


@dataclass
class Recalculated:
    stem: Path  # of the files of its sheets


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def rows_of(path, sheet):
    """The values of a sheet: those stored in a workbook, or those that `recalculate` found."""
    if isinstance(path, Recalculated):
        with open(f"{path.stem}-{sheet}.csv", encoding="utf-8", newline="") as file:
            return [tuple(map(number_or_text, row)) for row in csv.reader(file)]
    workbook = openpyxl.load_workbook(path, data_only=True, read_only=True)
    rows = list(workbook[sheet].iter_rows(values_only=True))
    workbook.close()
    return rows


def cover_of(path):
    return {row[0]: row[1] for row in rows_of(path, "Cover") if len(row) > 1}


def type_over(path, target, **sheets):
    """Saves a copy in which each sheet's rows, named as in column A, have new values in column B."""
    workbook = openpyxl.load_workbook(path)
    for sheet, values in sheets.items():
        cells = {name.value: value for name, value, *_ in workbook[sheet].iter_rows()}
        for name, value in values.items():
            cells[name].value = value
    workbook.save(target)
    return target


def recalculate(paths, folder):
    """The workbooks as LibreOffice calculates them, in one call. Their stored values are taken out first."""
    bare = folder / "bare"
    bare.mkdir()
    for path in paths:
        with zipfile.ZipFile(path) as source, zipfile.ZipFile(bare / path.name, "w") as copy:
            for name in source.namelist():
                copy.writestr(name, re.sub(rb"</f><v>[^<]*</v>", b"</f>", source.read(name)))
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", AS_CSV, "--outdir", folder / "calculated"]
    subprocess.run([*command, *(bare / path.name for path in paths)], check=True, capture_output=True)
    return {path.stem: Recalculated(folder / "calculated" / path.stem) for path in paths}


def assert_results_are(path, model, tolerance=1e-9):
    """The sheet Results has the rows of the cohort's summary, with the same means."""
    summary = healthsim.run_cohort(model)["summary"]
    headings, *rows = rows_of(path, "Results")
    assert headings == ("strategy", "group", "outcome", "value", "undiscounted")
    assert [row[:3] for row in rows] == list(summary[["strategy", "group", "outcome"]].itertuples(False, None))
    for row, right in zip(rows, summary.itertuples(), strict=True):
        if right.mean == right.mean:  # a subgroup may have nobody in it
            assert row[3:] == pytest.approx((right.mean, right.undiscounted), rel=tolerance, abs=1e-12), row[:3]
