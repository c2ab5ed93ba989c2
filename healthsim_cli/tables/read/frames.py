"""Makes a table of a DataFrame, and of the Stata and SAS files that pandas reads.

pandas is slow to import, so each function that needs it imports it.
"""

from __future__ import annotations

import io
import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place, listing
from healthsim_cli.tables.cells import trim
from healthsim_cli.tables.columns import Column, NumberColumn, TextColumn
from healthsim_cli.tables.numbers import format_number
from healthsim_cli.tables.options import OptionNames
from healthsim_cli.tables.read.formats import Format
from healthsim_cli.tables.read.table_file import TableFile
from healthsim_cli.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_TRANSPORT_ZERO = 16.0**-65  # what pandas makes of a 0 in a SAS transport file
_TRANSPORT_RECORD_BYTES = 80
_TRANSPORT_DATA_SET = b"HEADER RECORD*******MEMBER "


def table_of_frame(frame: pd.DataFrame, place: Place, option_names: OptionNames) -> Table:
    """A DataFrame as a table, which messages call `place`."""
    if frame.empty:
        raise place.error("there are no rows")
    cells = [_column_of(series) for _, series in frame.items()]
    return Table.without_lines(place, list(map(str, frame.columns)), cells, option_names)


def _column_of(series: pd.Series) -> Column:
    import pandas as pd

    if pd.api.types.is_integer_dtype(series) and not series.hasnans:
        return NumberColumn(series.to_numpy(np.int64))
    if pd.api.types.is_numeric_dtype(series):
        return NumberColumn(series.to_numpy(float, na_value=np.nan))
    codes, labels = pd.factorize(series, use_na_sentinel=False)
    return TextColumn(["" if pd.isna(label) else str(label) for label in labels], codes)


def read_data_set(data: bytes, kind: Format, file: TableFile) -> Table:
    """The table in a Stata or SAS file. A Stata value that has a label is read as that label."""
    import pandas as pd

    place = file.place()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the encoding that pandas falls back on
            frame = _read_frame(data, kind, file)
            columns = {name: _as_shown(series) for name, series in frame.items()}
    except InputError:
        raise
    except Exception as error:  # a damaged file fails anywhere in pandas' readers
        reason = str(error).strip().partition("\n")[0] or "it holds no data"
        raise place.error(f"this is {kind.value} that cannot be read ({reason})", "export the table as CSV") from None
    if frame.size > limits.TABLE_CELLS or len(columns) > limits.TABLE_COLUMNS:
        raise place.error(
            f"the table is over the limit of {limits.TABLE_CELLS:,} cells or {limits.TABLE_COLUMNS:,} columns",
            "keep only the rows and columns that are needed",
        )
    table = table_of_frame(pd.DataFrame(columns), place, file.option_names)
    table.note(kind.value.removeprefix("a "))
    if table.headings[0] == "index" and np.array_equal(table.cells[0].values(), np.arange(len(table))):
        table.bookkeeping.add("index")  # pandas writes its row numbers so
    if labelled := list(frame.select_dtypes("category").columns):
        table.note(f"value labels stand for the codes in {listing(labelled)}")
    return table


def _read_frame(data: bytes, kind: Format, file: TableFile) -> pd.DataFrame:
    import pandas as pd

    if kind is Format.STATA:
        return pd.read_stata(io.BytesIO(data))
    if kind is Format.SAS:
        return pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding=file.options.encoding or "infer")
    return _read_transport(data, file)


def _read_transport(data: bytes, file: TableFile) -> pd.DataFrame:
    import pandas as pd

    if len(data) % _TRANSPORT_RECORD_BYTES:
        raise file.place().error("this SAS transport file is cut short or damaged; copy or export it again")
    if data.count(_TRANSPORT_DATA_SET) > 1:
        raise file.place().error("this SAS transport file holds several data sets; save the one that is needed alone")
    encoding = file.options.encoding or "utf-8"
    reader: Any = pd.read_sas(io.BytesIO(data), format="xport", encoding=encoding, iterator=True)
    with reader:
        # The file is padded with spaces. pandas takes those inside the last rows for padding too, and loses the rows.
        filled = len(data.rstrip(b" ")) - reader.record_start
        reader.nobs = math.ceil(filled / reader.record_length)
        frame: pd.DataFrame = reader.read()
    return frame.replace(_TRANSPORT_ZERO, 0.0)


def _as_shown(series: pd.Series) -> pd.Series:
    """A column as its own program shows it."""
    if series.dtype == np.float32:
        return series.astype(str).astype(float)  # through text, a single-precision 0.1 stays 0.1
    if series.dtype.kind in "iuf":
        return series
    return series.astype(object).map(_text, na_action="ignore")


def _text(value: Any) -> str:
    if isinstance(value, float):  # a code without a label
        return format_number(value)
    return trim(str(value)).removesuffix(" 00:00:00")
