"""Columns of text become numbers, dates and labels."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from .columns import Column, Factor
from .findings import Findings, listed, quoted
from .sheets import Sheet

MISSING = {"na", "n/a", "n.a.", "nan", "null", "#n/a", "#na", "<na>", "nat", "\\n"}
# Among numbers these are missing too; among labels they are labels.
MISSING_NUMBER = MISSING | {"none", "missing", "-", "--", "–", "—", "?", "."}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_UNCLEAR = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # a thousand and more, or a fraction
_TRUTH = {"true": 1.0, "false": 0.0}
_MONTHS = {
    name: number
    for number, name in enumerate(
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"], start=1
    )
}


class Values:
    """The columns of a sheet, read by the sheet's conventions."""

    def __init__(self, sheet: Sheet, findings: Findings, decimal: str | None = None, dayfirst: bool | None = None):
        self.sheet, self.findings, self._dayfirst = sheet, findings, dayfirst
        texts = [
            text
            for name, column in sheet.columns.items()
            if name not in ("ch", "id", "date")
            for text in column.levels[:2000]
            if not _UNCLEAR.fullmatch(text)
        ]
        commas, points = any(map(_WITH_COMMA.fullmatch, texts)), any("." in t and _PLAIN.fullmatch(t) for t in texts)
        self._decimal = decimal or ("," if commas and not points else "." if points and not commas else None)

    def complain(self, name: str, wrong: Sequence[int] | np.ndarray, cause: str) -> None:
        """A problem for the first row that has each of these values of a column."""
        column = self.sheet.columns[name]
        for code in list(wrong)[:4]:
            rows = np.flatnonzero(column.codes == code)
            if len(rows):
                value = quoted(column.levels[code]) if code >= 0 else "a blank"
                others = f" (also on {len(rows) - 1} more {self.sheet.unit}s)" * (len(rows) > 1)
                self.findings.problem(f"{self.sheet.place(rows[0], name)}{others}: {value} {cause}")

    def parsed(self, name: str, whole: bool = False) -> list[float | None]:
        """Each distinct text as a number; NaN if it says missing, None if it is no number."""
        texts = self.sheet.columns[name].levels
        unclear = [code for code, text in enumerate(texts) if _UNCLEAR.fullmatch(text)]
        decimal = self._decimal
        # A count has no fraction, so 1.380 is in the thousands, unless the whole column is written like 3.000.
        if unclear and whole and not all(text.endswith((".000", ",000")) or not text[-1].isdigit() for text in texts):
            decimal = ""
            self.findings.note(
                f"{self.sheet.name}, column {name!r}: {texts[unclear[0]]} was read as a number in the thousands."
            )
        numbers = [
            _number(text, decimal if decimal is not None else self.sheet.decimal if "," in text else ".")
            for text in texts
        ]
        undecided = [code for code in unclear if numbers[code] is None]
        if undecided and all(number is not None or code in undecided for code, number in enumerate(numbers)):
            self.complain(
                name, undecided[:1], "may have a decimal comma or a thousands separator. Give decimal=',' or '.'."
            )
            numbers = [np.nan if number is None else number for number in numbers]
        return numbers

    def numbers(self, name: str, low: float, high: float, whole: bool = False, required: bool = False) -> np.ndarray:
        """One of our own numeric columns."""
        numbers = self.parsed(name, whole or name in ("unmarked", "unidentified"))
        self.complain(name, [code for code, each in enumerate(numbers) if each is None], "is not a number. Correct it.")
        table = np.array([*numbers, None], dtype=float)
        if required:
            blank = [code for code, each in enumerate(numbers) if each is not None and np.isnan(each)]
            self.complain(name, [-1, *blank], "is not allowed: every row needs a value. Fill it in.")
        wrong = (table < low) | (table > high) | (whole & (np.nan_to_num(table) != np.floor(np.nan_to_num(table))))
        kind = f"a {'whole ' * whole}number from {low:,.0f} to the limit of {high:,.0f}"
        self.complain(name, np.flatnonzero(wrong & (table >= 0)), f"is not {kind}. Correct it.")
        self.complain(
            name,
            np.flatnonzero(wrong & (table < 0)),
            f"is negative, and must be {kind}. Leave it blank if it is unknown.",
        )
        return np.where(wrong, np.nan, table)[self.sheet.columns[name].codes]

    def covariate(self, name: str, match_case: bool) -> Column:
        """Numbers if every value is one, else labels."""
        column, numbers = self.sheet.columns[name], self.parsed(name)
        words = [text for text, number in zip(column.levels, numbers, strict=True) if number is None]
        if not words and name not in self.sheet.ordered:
            for code in (code for code, number in enumerate(numbers) if number in (-999, -9999)):
                self.findings.doubt(
                    f"{self.sheet.name}, column {name!r} holds {column.levels[code]}. If that means unknown, leave it "
                    "blank."
                )
            return np.array([*numbers, None], dtype=float)[column.codes]
        if words and len(numbers) >= 3 * len(words):
            row = int(np.argmax(column.codes == column.levels.index(words[0])))
            self.findings.doubt(
                f"{self.sheet.place(row, name)}: {quoted(words[0])} stands among numbers, so the column is text."
            )
        return labels([column], name, self.findings, column.levels if name in self.sheet.ordered else (), match_case)[0]

    def dates(self, name: str) -> np.ndarray:
        """Days. Where 01/02 could be either, some other date of the sheet has to show which, or `dayfirst` say so."""
        column = self.sheet.columns[name]
        given = [(code, text) for code, text in enumerate(column.levels) if text.lower() not in MISSING_NUMBER]
        orders = [True, False] if self._dayfirst is None else [self._dayfirst]
        others = [
            t
            for key in ("date", "end", "marked", "removed")
            if key in self.sheet.columns
            for t in self.sheet.columns[key].levels
        ]
        shown = {order for order in orders for text in others if _date(text, order) and not _date(text, not order)}
        orders = list(shown) if len(shown) == 1 else orders
        readings = sorted(
            ([_date(text, order) for _, text in given] for order in orders), key=lambda days: days.count(None)
        )
        wrong = [code for (code, _), day in zip(given, readings[0], strict=True) if day is None]
        self.complain(name, wrong, "is not a date, or not in the order of the others. Write it as 2024-03-31.")
        if not wrong and None not in readings[-1] and readings[0] != readings[-1]:
            differing = [code for (code, _), a, b in zip(given, readings[0], readings[-1], strict=True) if a != b]
            self.complain(name, differing[:1], "may have the day or the month first. Give dayfirst=True or False.")
        table = np.full(len(column.levels) + 1, np.datetime64("NaT"), dtype="M8[D]")
        table[[code for code, _ in given]] = readings[0]
        return table[column.codes]


def _number(text: str, decimal: str | None) -> float | None:
    """`decimal` is the decimal mark: None if it is not known, and empty if there are no fractions."""
    if _UNCLEAR.fullmatch(text):
        return (
            None
            if decimal is None
            else float(text.replace(",", ".") if decimal and decimal in text else re.sub("[.,]", "", text))
        )
    if _PLAIN.fullmatch(text):
        return float(text)
    if _WITH_COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return np.nan if text.lower() in MISSING_NUMBER else _TRUTH.get(text.lower())


def _date(text: str, dayfirst: bool) -> datetime.date | None:
    text = re.sub(r"[ T,]+\d{1,2}:\d\d.*", "", text[:60]).lower()
    parts = re.findall(
        r"[0-9]+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\bof\b", " ", text)
    )
    named = [part for part in parts if part.isalpha()]
    numbers = [int(part) for part in parts if part.isdigit()]
    try:
        if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):  # a spreadsheet's count of days
            return datetime.date(1899, 12, 30) + datetime.timedelta(numbers[0])
        if len(parts) == 1 and len(text) == 8:
            return datetime.date(numbers[0] // 10000, numbers[0] // 100 % 100, numbers[0] % 100)
        if len(parts) != 3 or len(named) > 1:
            return None
        if named:
            month, (day, year) = _MONTHS[named[0][:3]], numbers[:: -1 if numbers[0] > 31 else 1]
        elif len(parts[0]) == 4:
            year, month, day = numbers
        else:
            day, month, year = numbers if dayfirst or "." in text else (numbers[1], numbers[0], numbers[2])
        return datetime.date(year if year >= 100 else year + (2000 if year < 60 else 1900), month, day)
    except (ValueError, KeyError, IndexError, OverflowError):
        return None


def label_key(text: str, match_case: bool = False) -> str:
    """Equal for spellings of one label."""
    if re.fullmatch(r"[-+]?\d{1,15}([.,]0+)?", text, re.ASCII):
        return str(int(re.split("[.,]", text)[0]))
    return " ".join(unicodedata.normalize("NFC", text if match_case else text.casefold()).split())


def labels(
    columns: Sequence[Factor], name: str, findings: Findings, order: Sequence[Any] = (), match_case: bool = False
) -> list[Factor]:
    """Columns with one set of levels: those of `order`, then the rest as people sort them. Integers stay so."""
    spellings: dict[str, dict[str, int]] = {label_key(str(level), match_case): {str(level): 2**62} for level in order}
    for column in columns:
        for text, count in zip(
            column.levels, np.bincount(column.codes + 1, minlength=len(column.levels) + 1)[1:], strict=True
        ):
            if count and (text.lower() not in MISSING or label_key(text, match_case) in spellings):
                counts = spellings.setdefault(label_key(text, match_case), {})
                counts[text] = counts.get(text, 0) + int(count)
    merged = [" = ".join(map(quoted, counts)) for counts in spellings.values() if len(counts) > 1]
    if merged:
        findings.doubt(
            f"In column {name!r} these were taken as one label: {listed(merged)}. To keep them apart, give "
            "match_case=True."
        )
    chosen = len({label_key(str(level), match_case) for level in order})
    keys = list(spellings)[:chosen] + sorted(list(spellings)[chosen:], key=_natural)
    numeric = all(re.fullmatch(r"-?\d{1,15}", key, re.ASCII) and key in spellings[key] for key in keys)
    levels = tuple(int(key) if numeric else max(spellings[key], key=spellings[key].__getitem__) for key in keys)
    position = {key: code for code, key in enumerate(keys)}
    tables = [[position.get(label_key(text, match_case), -1) for text in column.levels] for column in columns]
    return [Factor(np.array([*table, -1])[column.codes], levels) for table, column in zip(tables, columns, strict=True)]


def _natural(text: str) -> list[Any]:
    return [
        part.zfill(20) if position % 2 else part
        for position, part in enumerate(re.split(r"([0-9]+)", unicodedata.normalize("NFKD", text)))
    ]
