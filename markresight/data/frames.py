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
from .text import MAX_ROWS, PathLike, read_text, refuse

Source = PathLike | pd.DataFrame
MAX_UNPACKED = 10**9
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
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
        if len(source) > MAX_ROWS:
            raise DataError(f"The DataFrame has more than the limit of {MAX_ROWS:,} rows. Merge equal histories.")
        rows = [list(source.columns), *source.astype(object).to_numpy().tolist()]
        frame = _frame(rows, "the DataFrame")
        for position, name in enumerate(source.columns):
            if isinstance(source.dtypes.iloc[position], pd.CategoricalDtype):
                frame.attrs[_name(_text(name))] = [_text(level) for level in source.dtypes.iloc[position].categories]
        return [frame]
    if Path(source).suffix.lower() in (".xlsx", ".xlsm"):
        sheets = [rows for rows in _sheets(source) if any(_is_header(list(map(_text, row))) for row in rows[:50])]
        return [_frame(rows, str(source)) for rows in sheets]
    text = read_text(source, notes)
    text = re.sub(r"\Asep=.\n", "\n", text)
    delimiter = max(",;\t", key=lambda each: _header_score(text[:100_000], each))
    try:
        return [_frame(list(csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)), str(source))]
    except csv.Error as error:
        raise DataError(f"{source} is not a table: {error}. Check its quotation marks.") from None


def first_frame(source: Source, notes: list[str]) -> pd.DataFrame:
    """The one table of the source."""
    frames = read_frames(source, notes)
    if len(frames) != 1:
        raise DataError(f"{source} has {len(frames)} sheets of data. Give a file with one.")
    return frames[0]


def _is_header(row: list[str]) -> bool:
    return any(_name(text) in ("ch", "y1", "id", "occasion", "date") for text in row)


def _header_score(text: str, delimiter: str) -> int:
    """How many columns the header has when it is split at this delimiter."""
    rows = ([_text(cell.strip(' "')) for cell in line.split(delimiter)] for line in text.split("\n")[:50])
    return next((len(row) for row in rows if _is_header(row)), 0)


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
        text = value.strip()
        return text[1:] if text.startswith("'") and FORMULA_START.match(text) else text
    if pd.isna(value) is True:
        return ""
    return str(int(value)) if isinstance(value, bool | float) and float(value).is_integer() else str(value)


def _name(header: str) -> str:
    key = re.sub(r"[\s_.]", "", header.lower())
    if re.fullmatch("y[0-9]{1,4}", key):
        return f"y{int(key[1:])}"
    return "count" if key == "count" else RESERVED.get(key, header)


def _frame(rows: list[Any], source: str) -> pd.DataFrame:
    filled = {line: texts for line, row in enumerate(rows, 1) if any(texts := [_text(value) for value in row])}
    header = next((line for line, row in filled.items() if _is_header(row)), 0)
    filled = {line: row for line, row in filled.items() if line >= header}  # a title may stand above the header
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


def _decimal_points(texts: pd.Series) -> pd.Series:
    """Decimal commas become points, unless every one of them could also separate thousands."""
    commas = texts.str.fullmatch(r"[-+]?[0-9]*,[0-9]+")
    if (commas & ~texts.str.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")).any():
        return texts.where(~commas, texts.str.replace(",", "."))
    return texts


def _dates(texts: pd.Series, source: str) -> np.ndarray:
    """The dates in the one format that fits most of them; NaT for the rest."""
    plain = texts.str.replace(r"(?<=[0-9])T(?=[0-9])|(?<!:[0-9]{2})[-/., ]+", " ", regex=True)
    readings = [
        pd.to_datetime(plain, format=day + time, errors="coerce").to_numpy("datetime64[s]")
        for day in ("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
        for time in ("", " %H:%M", " %H:%M:%S")
    ]
    best = min(readings, key=lambda dates: np.isnat(dates).sum())
    for other in readings:
        if not np.isnat(other).all() and (np.isnat(other) == np.isnat(best)).all():
            for line, text in texts[(other != best) & ~np.isnat(best)].items():
                raise DataError(f"{source} line {line}: {text!r} may be day or month first. Write dates as 2024-03-31.")
    return best


def typed(frame: pd.DataFrame, name: str, source: str, problems: list[str]) -> Column:
    """The column as numbers, dates or labels."""
    texts = frame[name]
    given = ~texts.str.lower().isin(MISSING).to_numpy(bool)
    if name == "date":
        values, expected = _dates(texts.where(given), source), "a date such as 2024-03-31"
        bad = given & np.isnat(values)
    else:
        labels, texts = texts, _decimal_points(texts)
        numbers = pd.to_numeric(texts.where(given), errors="coerce").to_numpy(float)
        bad, expected = given & ~np.isfinite(numbers), "a number with a decimal point, or NA"
        wordy = bad.sum() > given.sum() / 2 and not texts[bad].str.fullmatch(r"-?[\d.]+,\d+").all()
        if name == "id" or (name not in (*NUMERIC, "count") and (wordy or name in frame.attrs)):
            return factor([text if ok else None for text, ok in zip(labels, given, strict=True)], frame.attrs.get(name))
        values = np.full(len(texts), np.nan)
        values[given & ~bad] = [float(text) for text in texts[given & ~bad]]
    problems += [f"{source} line {at}, column {name!r}: {text!r} is not {expected}." for at, text in texts[bad].items()]
    return values
