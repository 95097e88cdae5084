"""Delimited files, workbooks and DataFrames become tables of typed columns."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .columns import Column, Factor
from .text import PathLike, read_text, refuse

Source = PathLike | pd.DataFrame
MAX_UNPACKED = 10**9
MISSING = {"", "na", "n/a", "nan", "#n/a", "null", "<na>", "."}
TOTALS = ("unmarked", "unidentified", "known_marks", "failed", "auxiliary", "superpopulation")
NUMERIC = (*TOTALS, "freq", "marked", "occasion", "cap", "interval", "surveyed")
RESERVED = {name.replace("_", ""): name for name in (*NUMERIC, "ch", "id", "date")} | {
    "unmarkedseen": "unmarked",
    "markedunidentified": "unidentified",
    "markedsuperpopulation": "superpopulation",
}


def read_frames(source: Source, notes: list[str]) -> list[pd.DataFrame]:
    """Each table of the source as text, indexed by line, with reserved names in their usual spelling."""
    if isinstance(source, pd.DataFrame):
        rows = [list(source.columns), *source.astype(object).to_numpy().tolist()]
        frame = _frame(rows, "the DataFrame")
        for position, name in enumerate(source.columns):
            if isinstance(source.dtypes.iloc[position], pd.CategoricalDtype):
                frame.attrs[_name(_text(name))] = [_text(level) for level in source.dtypes.iloc[position].categories]
        return [frame]
    if Path(source).suffix.lower() in (".xlsx", ".xlsm"):
        return [_frame(rows, str(source)) for rows in _sheets(source)]
    text = read_text(source, notes)
    delimiter = max("\t;,", key=text.lstrip().partition("\n")[0].count) if re.search("[\t;,]", text) else ","
    try:
        return [_frame(list(csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)), str(source))]
    except csv.Error as error:
        raise DataError(f"{source} is not a table: {error}. Check its quotation marks.") from None


def _sheets(path: PathLike) -> list[list[Any]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        sheets = None
        if unpacked <= MAX_UNPACKED:
            sheets = [list(sheet.values) for sheet in openpyxl.load_workbook(path, data_only=True).worksheets]
    except Exception as error:  # a damaged workbook raises almost anything
        raise DataError(f"Cannot read the workbook {path}: {error}. Check the path, or save it again.") from None
    if sheets is None:
        raise DataError(f"{path} unpacks to more than the limit of 1 GB. Save the data as CSV.")
    return [rows for rows in sheets if rows]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value) is True:
        return ""
    return str(int(value)) if isinstance(value, bool | float) and float(value).is_integer() else str(value)


def _name(header: str) -> str:
    key = re.sub(r"[\s_.]", "", header.lower())
    return key if re.fullmatch("y[0-9]{1,4}", key) else RESERVED.get(key, header)


def _frame(rows: list[Any], source: str) -> pd.DataFrame:
    filled = {line: texts for line, row in enumerate(rows, 1) if any(texts := [_text(value) for value in row])}
    if len(filled) < 2:
        raise DataError(f"{source} has no data. Give a header and at least one row.")
    names = [_name(header) for header in filled.pop(min(filled))]
    kept = [at for at, name in enumerate(names) if name]
    problems = [f"two columns are named {name!r}. Rename one." for name in set(names) if name and names.count(name) > 1]
    for line, row in filled.items():
        if len(row) <= kept[-1] or sum(map(bool, row)) != sum(bool(row[at]) for at in kept):
            problems.append(f"line {line}: the values do not match the header. Give each column a name and a value.")
    refuse(source, problems)
    return pd.DataFrame({names[at]: [row[at] for row in filled.values()] for at in kept}, index=list(filled))


def factor(labels: list[Any], order: list[Any] | None = None) -> Factor:
    """Labels (None where missing) as a Factor, in the given order and then in natural order."""
    rest = sorted(set(labels) - {None} - set(order or ()), key=_natural)
    code = {level: at for at, level in enumerate([*(order or ()), *rest])}
    return Factor(np.array([code.get(label, -1) for label in labels], dtype=np.int64), tuple(code))


def _natural(label: Any) -> tuple[list[Any], str]:
    parts = re.split("([0-9]{1,18})", str(label).casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], str(label)


def typed(frame: pd.DataFrame, name: str, source: str, problems: list[str]) -> Column:
    """The column as numbers, dates or labels."""
    texts = frame[name]
    given = ~texts.str.lower().isin(MISSING).to_numpy(bool)
    if name == "date":
        dates = pd.to_datetime(texts.where(given).str[:19], format="ISO8601", errors="coerce")
        values, expected = dates.to_numpy("datetime64[s]"), "a date such as 2024-03-31"
        bad = given & np.isnat(values)
    else:
        numbers = pd.to_numeric(texts.where(given), errors="coerce").to_numpy(float)
        bad, expected = given & ~np.isfinite(numbers), "a number with a decimal point, or NA"
        wordy = bad.sum() > given.sum() / 2 and not texts[bad].str.fullmatch(r"-?[\d.]+,\d+").all()
        if name == "id" or (name not in NUMERIC and (wordy or name in frame.attrs)):
            return factor([text if ok else None for text, ok in zip(texts, given, strict=True)], frame.attrs.get(name))
        values = np.full(len(texts), np.nan)
        values[given & ~bad] = [float(text) for text in texts[given & ~bad]]
    problems += [f"{source} line {at}, column {name!r}: {text!r} is not {expected}." for at, text in texts[bad].items()]
    return values
