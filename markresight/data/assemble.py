"""Animals and surveys are joined by their groups, and the result is checked."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataWarning
from .columns import Column, Factor
from .frames import MISSING, TOTALS, factor, typed
from .study import BLANK, PRESENT, UNSEEN, Study
from .text import MAX_LISTED, refuse


def join_groups(texts: list[str], order: Sequence[Any] = ()) -> Factor:
    """Group labels as a Factor. Letter case tells no groups apart, and whole numbers become integers."""
    spelling: dict[str, Any] = dict.fromkeys(MISSING) | {str(level).casefold(): level for level in order}
    whole = all(re.fullmatch("-?[0-9]{1,18}", text) for text in set(texts))
    return factor([spelling.setdefault(text.casefold(), int(text) if whole else text) for text in texts], list(order))


def survey_table(
    animals: dict[str, Column], groups: list[str], frame: pd.DataFrame | None, n_occasions: int, source: str
) -> dict[str, Column]:
    """The surveys with every group column. The animals' group columns gain the levels that only surveys have."""
    problems: list[str] = []
    if frame is None:
        frame = pd.DataFrame({"occasion": [str(at + 1) for at in range(n_occasions)]})
    if "occasion" not in frame:
        refuse(source, ["the surveys have no column 'occasion'. Add one, counted from 1."])
    frame = frame.rename(columns={name: group for name in frame for group in groups if name.lower() == group.lower()})
    absent = [name for name in groups if name not in frame]
    factors = {name: column for name in groups if isinstance(column := animals[name], Factor)}
    surveys = {name: typed(frame, name, "surveys", problems) for name in frame if name not in groups}
    for name in (name for name in groups if name in frame):
        column = surveys[name] = join_groups(frame[name].tolist(), factors[name].levels)
        for line in frame.index[(column.codes < 0) | (column.codes >= len(factors[name].levels))]:
            problems.append(f"surveys line {line}: no animals have {name} = {frame[name][line]!r}. Check the label.")
    if absent:
        if any(name in frame for name in TOTALS):
            problems.append(f"the surveys hold totals but no column {absent[0]!r}. Give the totals of each group.")
        combinations = np.array(list(product(*(range(len(factors[name].levels)) for name in absent))), dtype=np.int64)
        surveys = {name: each[np.tile(np.arange(len(frame)), len(combinations))] for name, each in surveys.items()}
        for at, name in enumerate(absent):
            surveys[name] = Factor(np.repeat(combinations[:, at], len(frame)), factors[name].levels)
    problems += [f"an animal has no {name}. Fill it in." for name, each in factors.items() if (each.codes < 0).any()]
    refuse(source, problems)
    return surveys


def finish(study: Study, intervals: Sequence[float] | None, infer_present: bool = False) -> Study:
    """Add intervals and counting walks, check the study, and warn of what was assumed."""
    surveys, source, notes, n = dict(study.survey_columns), study.source, list(study.notes), study.n_occasions
    occasion = np.asarray(surveys["occasion"])
    nothing = np.full(len(occasion), np.nan)
    walk = ~np.isnan(np.asarray(surveys.get("auxiliary", nothing))) & np.isnan(
        np.asarray(surveys.get("failed", nothing))
    )
    exists = (occasion >= 1) & (occasion == np.round(occasion)) & (occasion <= np.where(walk, n + walk.sum(), n))
    refuse(source, [f"there is no survey {at:g}: the histories have occasions 1 to {n}." for at in occasion[~exists]])
    cells = np.pad(study.cells, ((0, 0), (0, max(int(occasion.max()) - n, 0))), constant_values=BLANK)
    if intervals is not None:
        if len(intervals) != cells.shape[1] - 1 or "interval" in surveys:
            refuse(source, [f"give {cells.shape[1] - 1} intervals, either in `intervals` or in the surveys."])
        surveys["interval"] = np.append(np.asarray(intervals, float), np.nan)[occasion.astype(int) - 1]
    study = replace(study, cells=cells, survey_columns=surveys)
    if "date" in surveys and "interval" not in surveys:
        dates = np.append(np.asarray(surveys["date"]), np.datetime64("NaT", "s"))[study.survey_row]
        days = np.diff(dates, axis=1) / np.timedelta64(1, "D")
        if np.isnan(days).all(axis=0).any():
            refuse(source, ["an occasion has no date. Give each a date, or give the intervals."])
        surveys["interval"] = nothing.copy()
        rows = study.survey_row[:, :-1]
        np.asarray(surveys["interval"])[rows[rows >= 0]] = days[rows >= 0]
        notes.append("The intervals are the days between the dates, so survival is for one day.")
    cells = cells.copy()
    if infer_present and "known_marks" in surveys:
        first = np.asarray(study.animal_columns.get("marked", np.ones(len(cells))))
        marked = (cells != BLANK) & ~(np.arange(1, cells.shape[1] + 1) < first[:, None])
        all_here = _count(study, marked) == study.survey_values("known_marks")
        cells[marked & (cells == UNSEEN) & all_here[study.group]] = PRESENT
    study = replace(study, cells=cells, survey_columns=surveys, notes=tuple(notes))
    validate(study)
    for note in notes[:MAX_LISTED]:
        warnings.warn(note, DataWarning, stacklevel=3)
    return study


def _count(study: Study, which: np.ndarray) -> np.ndarray:
    weights = np.abs(study.freq)
    return np.stack([np.bincount(study.group, weights * column, study.n_groups) for column in which.T], axis=1)


def validate(study: Study) -> None:
    """Raise one DataError that lists the ways in which the histories and the surveys contradict each other."""

    def place(group: int, at: int) -> str:
        labels = [f"{name} {each.labels()[group]}" for name, each in study.groups.items() if isinstance(each, Factor)]
        return ", ".join([*labels, f"occasion {at + 1}"])

    problems = []
    if not np.isfinite(study.freq).all():
        problems.append("a frequency is missing. Give each row one.")
    if (study.survey_row >= 0).sum() != len(study.survey_columns["occasion"]):
        problems.append("the surveys have two rows for one group and occasion. Keep one, or add the group column.")
    for name in (*TOTALS, "interval", "cap"):
        for group, at in np.argwhere(study.survey_values(name) < 0):
            problems.append(f"{place(group, at)}: {name} is negative. Correct it, or leave it blank if not recorded.")
    for group in np.flatnonzero((study.survey_row < 0).all(axis=1)):
        problems.append(f"{place(group, 0)} and on: this group has animals but no surveys. Add its rows.")
    for group, at in np.argwhere((_count(study, study.cells > 0) > 0) & ~study.surveyed):
        problems.append(f"{place(group, at)}: animals were seen but there was no survey. Add its row to the surveys.")
    known, here = study.survey_values("known_marks"), _count(study, (study.cells > 0) | (study.cells == PRESENT))
    for group, at in np.argwhere((known > 0) & (np.abs(known - here) > 1e-6)):
        problems.append(
            f"{place(group, at)}: {known[group, at]:g} known marks, but {here[group, at]:g} animals are seen or '+0'. "
            "Code the marks that were there unseen as '+0', or set the known marks to 0 for unknown."
        )
    if "marked" in study.animal_columns:
        marked, occasions = np.asarray(study.animal_columns["marked"]), np.arange(1, study.n_occasions + 1)
        for row in np.flatnonzero(~np.isin(marked, occasions)):
            problems.append(f"animal {row + 1}: marked is {marked[row]:g}. Give an occasion from 1 to {occasions[-1]}.")
        for row in np.flatnonzero(((study.cells > 0) & (occasions < marked[:, None])).any(axis=1)):
            problems.append(f"animal {row + 1} is seen before it is marked, on {marked[row]:g}. Correct one of them.")
    refuse(study.source, problems)
