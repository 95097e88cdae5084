"""A Study becomes files that the readers take back."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .cells import CODES
from .columns import Factor, to_frame
from .frames import FORMULA_START
from .study import BLANK, UNSEEN, Study
from .text import PathLike

_BLOCKS = {
    "superpopulation": "Marked Superpopulation",
    "unmarked": "Unmarked Seen",
    "unidentified": "Marked Unidentified",
    "known_marks": "Known Marks",
}


def safe_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe first. Other values pass unchanged."""
    return "'" + value if isinstance(value, str) and FORMULA_START.match(value) else value


def histories(study: Study) -> pd.DataFrame:
    """The cells as text in columns y1, y2, ..., after the animals' columns."""
    text = {cell: code for code, cell in CODES.items()} | {BLANK: "", UNSEEN: "0"}
    cells = {
        f"y{at + 1}": [text.get(cell, str(cell)) for cell in each] for at, each in enumerate(study.cells.T.tolist())
    }
    return pd.concat([study.animals, pd.DataFrame(cells)], axis=1)


def write_csv(study: Study, path: PathLike, surveys: PathLike | None) -> Path:
    """Write both tables, and return the path of the surveys."""
    beside = _beside(path) if surveys is None else Path(surveys)
    _write_frame(histories(study), path)
    _write_frame(study.surveys, beside)
    return beside


def _beside(path: PathLike) -> Path:
    return Path(path).with_name(f"{Path(path).stem}_surveys.csv")


def _write_frame(frame: pd.DataFrame, path: PathLike) -> None:
    safe = frame.apply(lambda column: column if column.dtype.kind in "ifM" else column.map(safe_text))
    safe.rename(columns=safe_text).to_csv(path, index=False, encoding="utf-8-sig")


def write_inp(study: Study, path: PathLike) -> dict[str, Any]:
    """Write a MARK encounter file, and return the options with which `read_inp` reads it."""
    columns = study.animal_columns
    names = [name for name in columns if name not in ("freq", "id", *study.group_columns)]
    for name in names:
        if isinstance(column := columns[name], Factor) or column.dtype.kind != "f":
            raise DataError(f"An .inp file holds only numeric covariates, and {name!r} is not one. Use to_csv.")
    if study.cells.max() > 99:
        raise DataError("An .inp file holds counts up to 99, and this study has larger ones. Use to_csv.")
    ids = columns["id"].labels() if isinstance(columns.get("id"), Factor) else None  # type: ignore[union-attr]
    if ids is not None and any(not each or "*/" in each or "/*" in each or "\n" in each for each in map(str, ids)):
        raise DataError("An .inp file holds ids as comments, and an id here would break its comment. Use to_csv.")
    levels, n_columns, column_of = {}, 1, np.zeros(study.n_groups, dtype=int)
    for name, labels in study.groups.items():
        assert isinstance(labels, Factor)
        levels[name], column_of = list(labels.levels), column_of + n_columns * labels.codes
        n_columns *= len(labels.levels)
    wide = study.cells.max() > 1 or study.cells.min() < BLANK or "known_marks" in study.survey_columns
    text = {cell: code for code, cell in CODES.items() if len(code) == 2} if wide else {BLANK: "."}
    lines = []
    for row, cells in enumerate(study.cells.tolist()):
        numbers = np.zeros(n_columns)
        numbers[column_of[study.group[row]]] = study.freq[row]
        history = "".join(text.get(cell, f"{cell:0{1 + wide}}") for cell in cells)
        comment = "" if ids is None else f"/* {ids[row]} */ "
        lines.append(f"{comment}{history} {_numbers([*numbers, *(columns[name][row] for name in names)])}")
    for name in (name for name in _BLOCKS if name in study.survey_columns):
        for number, totals in zip(column_of + 1, study.survey_values(name), strict=True):
            lines += [f"{_BLOCKS[name]} Group={number};", _numbers(totals)]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    options: dict[str, Any] = {"groups": levels, "covariates": names, "cell_width": 1 + int(wide)}
    rest = {name: column for name, column in study.survey_columns.items() if name not in _BLOCKS}
    if len(rest) > 1 + len(levels) or study.surveyed.sum() != n_columns * study.n_occasions:
        _write_frame(to_frame(rest), options.setdefault("surveys", _beside(path)))
    return options


def _numbers(values: Any) -> str:
    return " ".join("." if np.isnan(value) else repr(float(value)).removesuffix(".0") for value in values) + ";"
