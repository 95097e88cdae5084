"""Tables of text, from delimited files, workbooks and DataFrames alike."""

from __future__ import annotations

import csv
import datetime
import io
import re
import zipfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .columns import Factor
from .findings import LARGEST_FILE, MOST_COLUMNS, MOST_ROWS, Findings, listed, quoted
from .text import as_path, read_bytes, read_text, too_many_rows

# Our own names by their spellings, which are compared in lower case without spaces, dots or underscores.
_SPELLINGS = {
    "ch": "ch history capturehistory encounterhistory",
    "freq": "freq frequency",
    "id": "id animalid",
    "marked": "marked datemarked markeddate markingdate markedon",
    "removed": "removed",
    "occasion": "occasion",
    "date": "date",
    "unmarked": "unmarked unmarkedseen",
    "unidentified": "unidentified markedunidentified",
    "known_marks": "knownmarks",
    "superpopulation": "superpopulation markedsuperpopulation",
    "interval": "interval intervals timeinterval",
    **{name: name for name in ("failed", "auxiliary", "cap", "surveyed", "count", "end", "session")},
}
_RESERVED = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
OCCASION_COLUMN = re.compile(r"y0*([0-9]{1,7})")
_HEADER_DEPTH = 40


def column_name(header: str) -> str:
    """A header as the column's name: ours where it spells one of ours, else as it is."""
    key = re.sub(r"[\s._-]", "", header.lower())
    occasion = OCCASION_COLUMN.fullmatch(key)
    return f"y{occasion[1]}" if occasion else _RESERVED.get(key, " ".join(header.split()))


def _recognised(row: Sequence[str]) -> int:
    names = [column_name(cell) for cell in row[:MOST_COLUMNS] if len(cell) < 40]
    keys = sum(name in ("ch", "id", "occasion", "date") or bool(OCCASION_COLUMN.fullmatch(name)) for name in names)
    return keys and keys + sum(name in _SPELLINGS for name in names)


@dataclass
class Sheet:
    """Columns of stripped text, with -1 for a blank. `ordered` are those whose labels and order the user chose."""

    name: str
    columns: dict[str, Factor]
    lines: np.ndarray
    unit: str = "line"
    decimal: str | None = None  # where the source says which mark it uses
    ordered: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, column: str | None = None) -> str:
        """How a message names a cell."""
        return f"{self.name}, {self.unit} {self.lines[row]}" + (f", column {column!r}" if column else "")


def read_sheets(source: Any, role: str, findings: Findings, encoding: str | None) -> list[Sheet]:
    """The tables of a source: one, or a workbook's sheets that have a header of ours."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source, f"the {role} table", findings)]
    path = as_path(source)
    start = read_bytes(path, 8)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path.name} is an old .xls workbook, or has a password. Save it as a plain .xlsx or as CSV.")
    return _from_workbook(path, findings) if start.startswith(b"PK\x03\x04") else [_from_text(path, findings, encoding)]


def _from_text(path: Path, findings: Findings, encoding: str | None) -> Sheet:
    text = read_text(path, findings, encoding)

    def rows(delimiter: str, content: str) -> Iterator[tuple[int, Sequence[str]]]:
        lines = (
            (line.strip().replace("\t", " ") for line in io.StringIO(content))
            if delimiter == " "
            else io.StringIO(content)
        )
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=content is text)
        try:
            for row in reader:
                yield reader.line_num, row
        except csv.Error as error:
            if content is text:
                raise DataError(
                    f"{path.name}, line {reader.line_num}: {error}. Look for a stray quotation mark."
                ) from None

    head = text[:200_000] + "\n"
    scores = {each: max((_recognised(row) for _, row in islice(rows(each, head), 200)), default=0) for each in ",;\t| "}
    # Spaces also split a title into words, so they are the last resort.
    delimiter = max(",;\t|", key=scores.__getitem__) if any(scores[each] for each in ",;\t|") else " "
    sheet = _from_rows(path.name, rows(delimiter, text), "line", findings)
    if sheet is None:
        hint = (
            " It looks like an .inp file: use read_inp." if re.search(r"\d\s*;\s*\n", head) and "," not in head else ""
        )
        raise DataError(
            f"{path.name} has no header with a column `ch`, `y1`, `id`, `occasion` or `date`. Add one.{hint}"
        )
    sheet.decimal = "," if delimiter == ";" else None
    return sheet


def _from_workbook(path: Path, findings: Findings) -> list[Sheet]:
    import warnings

    import openpyxl

    sheets, skipped = [], []
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_FILE:
                raise DataError(
                    f"{path.name} unpacks to more than the limit of 1 GB. Save the sheets that you need as CSV."
                )
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()
                rows = ((number, [as_text(value) for value in row]) for number, row in enumerate(page.values, start=1))
                sheet = _from_rows(f"{path.name}, sheet {page.title!r}", rows, "row", findings)
                sheets.append(sheet) if sheet else skipped.append(repr(page.title))
    except DataError:
        raise
    except Exception as error:  # a damaged workbook fails in whichever library meets the damage
        raise DataError(
            f"{path.name} is not a workbook that can be read ({quoted(error)}). Save it as .xlsx or CSV."
        ) from None
    if not sheets:
        raise DataError(
            f"No sheet of {path.name} has rows under a column `ch`, `y1`, `id`, `occasion` or `date`. Add one."
        )
    if skipped:
        findings.note(f"Sheets without a table of ours were not read: {listed(skipped)}.")
    return sheets


def as_text(value: Any) -> str:
    """A value of a workbook or a DataFrame as a file would spell it."""
    if value is None or isinstance(value, str):
        return (value or "").replace("\xa0", " ").replace("\u200b", "")
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, int | float | np.integer | np.floating):
        number = float(value)
        if not abs(number) < 1e15:  # a spreadsheet has already lost digits, and the exponent shows it
            return f"{number:.15e}"
        return str(int(number)) if number.is_integer() else repr(number)
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def _from_frame(frame: pd.DataFrame, name: str, findings: Findings) -> Sheet:
    if len(frame) > MOST_ROWS:
        raise too_many_rows(name)
    if any(level is not None and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    columns, ordered = [], set()
    for header, column in frame.items():
        categorical = isinstance(column.dtype, pd.CategoricalDtype)
        try:
            codes, values = (
                (column.cat.codes.to_numpy(), column.cat.categories) if categorical else pd.factorize(column)
            )
        except TypeError:
            raise DataError(f"{name}, column {header!r} holds lists or the like. Give one value in a cell.") from None
        columns.append(_stripped(codes, [as_text(value) for value in values]))
        ordered |= {column_name(str(header))} if categorical else set()
    filled = np.any([column.codes >= 0 for column in columns], axis=0) if columns else np.zeros(0, dtype=bool)
    named = _named(name, [str(header) for header in frame], [column[filled] for column in columns], findings)
    return Sheet(name, named, np.flatnonzero(filled) + 1, "row", None, ordered)


def _from_rows(name: str, rows: Iterable[tuple[int, Sequence[str]]], unit: str, findings: Findings) -> Sheet | None:
    filled = ((number, row) for number, row in rows if "".join(row).strip())
    top = list(islice(filled, _HEADER_DEPTH))
    scores = [_recognised(row) for _, row in top]
    if not any(scores):
        return None
    first = scores.index(max(scores))
    header = [cell.strip() for cell in top[first][1]]
    if len(header) > MOST_COLUMNS:
        raise DataError(f"{name} has more than {MOST_COLUMNS:,} columns, which is the limit. Remove some.")
    if first:
        findings.note(f"{name}: the header is on {unit} {top[first][0]}, and the text above it was not read.")
    # A workbook leaves out trailing blanks; in a text file a short line has lost something.
    needed = max((i + 1 for i, cell in enumerate(header) if OCCASION_COLUMN.fullmatch(column_name(cell))), default=0)
    width, lines, short, written = len(header), array("i"), [], 0
    tables: list[dict[str, int]] = [{} for _ in header]
    codes = [array("i") for _ in header]
    for number, row in chain(top[first + 1 :], filled):
        if len(row) != width:
            if "".join(row[width:]).strip() or (len(row) < needed and unit == "line"):
                remedy = "Give every row one value for each column, and put quotes round any that holds the separator."
                findings.problem(f"{name}, {unit} {number}: {len(row)} values under {width} headers. {remedy}")
                continue
            short += [number] * (unit == "line" and any(header[len(row) :]))
        written += len(row)
        if len(lines) >= MOST_ROWS or len(lines) * width > 50 * written + 10**7:
            raise too_many_rows(name)
        lines.append(number)
        for table, column, cell in zip(tables, codes, chain(row, [""] * (width - len(row))), strict=False):
            column.append(table.setdefault(cell, len(table)))
    if short:
        findings.doubt(f"{name}: values are lacking at the end of {unit} {listed(short)}, and were taken as blank.")
    columns = [
        _stripped(np.array(column, dtype=np.int32), list(table)) for table, column in zip(tables, codes, strict=True)
    ]
    return Sheet(name, _named(name, header, columns, findings), np.array(lines), unit)


def _stripped(codes: np.ndarray, values: list[str]) -> Factor:
    """Without stray spaces, or the apostrophe that keeps a spreadsheet from reading text as a number or a formula."""
    levels: dict[str, int] = {}
    texts = (_unguarded(value.strip()) for value in values)
    renumbered = [levels.setdefault(text, len(levels)) if text else -1 for text in texts]
    return Factor(np.array([*renumbered, -1], dtype=np.int32)[codes], tuple(levels))


def _unguarded(text: str) -> str:
    if text[:1] not in ("'", "="):
        return text
    return text[2:-1] if re.fullmatch(r'="[\d.+*-]*"', text) else text[1:] if re.match(r"'['=+\-@*.\d]", text) else text


def _named(name: str, headers: list[str], columns: list[Factor], findings: Findings) -> dict[str, Factor]:
    named: dict[str, Factor] = {}
    for position, (header, column) in enumerate(zip(headers, columns, strict=True), start=1):
        if not header and not (column.codes >= 0).any():
            continue
        key = column_name(_unguarded(header)) or f"unnamed_{position}_"
        if not header:
            findings.note(f"{name}: column {position} has no header, and is called {key}.")
        if key in named:
            findings.problem(f"{name} has two columns {key!r}. Rename or remove one.")
        named[key] = column
    return named
