"""The times between occasions, from a list, a column, dates or sessions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import DataError
from .columns import Factor, encode
from .findings import LARGEST_COUNT, Findings, listed
from .study import Study, with_survey_values

DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def check_intervals(intervals: Any) -> list[float] | None:
    """The `intervals` option as numbers."""
    try:
        numbers = (
            None
            if intervals is None
            else [float(each) for each in (["no list"] if isinstance(intervals, str) else intervals)]
        )
    except (TypeError, ValueError):
        numbers = [-1.0]
    if not all(0 <= each <= LARGEST_COUNT for each in numbers or ()):
        raise DataError(
            f"intervals={str(intervals)[:80]} must be a list of times that are not negative, such as [1, 0.5]."
        )
    return numbers


def _filled_dates(days: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """A survey that a group skipped takes another group's date, or else one between the group's own."""
    filled, occasion = np.where(skipped, np.fmin.reduce(days, axis=0), days), np.arange(days.shape[1])
    for group in np.flatnonzero((skipped & ~(np.diff(filled) > 0).all(axis=1, keepdims=True)).any(axis=1)):
        own = np.isfinite(days[group])
        if own.any():
            filled[group, skipped[group]] = np.interp(occasion, occasion[own] * 1.0, days[group, own])[skipped[group]]
            outside = (occasion < occasion[own][0]) * (occasion - occasion[own][0]) + (occasion > occasion[own][-1]) * (
                occasion - occasion[own][-1]
            )
            filled[group] += outside * skipped[group]  # a day apart, so that they join no session
    return filled


def _within_sessions(study: Study, intervals: np.ndarray, findings: Findings) -> np.ndarray:
    """With a column `session`, no time passes inside one."""
    if "session" not in study.survey_columns:
        return intervals
    labels = encode(study.survey_columns["session"])[0][study.survey_row.max(axis=0)]
    findings.note("The column `session` joins its surveys into sessions, inside which no time passes.")
    return np.where(np.append(labels[1:] == labels[:-1], False), 0.0, intervals)


def _with_own_intervals(study: Study, intervals: np.ndarray) -> Study:
    """The study with these intervals. An occasion without a survey gets a row where its interval needs one."""
    study = with_survey_values(study, {"interval": intervals})
    group, at = np.nonzero(~np.isclose(study.intervals, intervals[:, :-1]) & np.isfinite(intervals[:, :-1]))
    if len(at) == 0:
        return study
    columns = {"surveyed": np.ones(len(study.survey_columns["occasion"])), **study.survey_columns}
    added = {"occasion": at + 1.0, "interval": intervals[group, at], "surveyed": at * 0.0}
    added |= {name: column.codes[group] for name, column in study.groups.items()}
    for name, column in columns.items():
        if isinstance(column, Factor):
            columns[name] = Factor(np.append(column.codes, added.get(name, np.full(len(at), -1))), column.levels)
        else:
            columns[name] = np.append(
                column, added.get(name, np.full(len(at), "NaT" if column.dtype.kind == "M" else np.nan, column.dtype))
            )
    return replace(study, survey_columns=columns)


def with_intervals(study: Study, intervals: list[float] | None, unit: str, findings: Findings) -> Study:
    """The study with its column `interval` settled and checked."""
    shape, given = study.survey_row.shape, study.survey_values("interval")
    if intervals is not None:
        if len(intervals) != shape[1] - 1:
            raise findings.stop(
                f"{study.source}: {shape[1]} occasions need {shape[1] - 1} intervals, and {len(intervals)} are given. "
                "Correct intervals=."
            )
        wanted = np.broadcast_to([*intervals, np.nan], shape)
        if (np.abs(given - wanted) > 1e-9).any():
            findings.problem("intervals= and the surveys' column `interval` differ. Give only one of them.")
        return with_survey_values(study, {"interval": wanted})
    if np.isfinite(given).any():
        highest, lowest = np.fmax.reduce(given, axis=0), np.fmin.reduce(given, axis=0)
        for group, at in np.argwhere(
            (study.survey_row[:, 1:-1] < 0) & (study.survey_row[:, :-2] >= 0) & (highest > lowest)[:-2]
        )[:3]:
            findings.doubt(
                f"There is no survey on {study.survey_name(group, at + 1)}. The `interval` before it was taken to end "
                "there, and the next is another group's. A row with surveyed = 0 can give the group its own."
            )
        if np.isnan(given[:, 0]).all() and np.isfinite(given[:, -1]).any():
            findings.problem(
                "`interval` is blank on the first occasion and filled on the last. It is the time to the next "
                "occasion: move it up a row."
            )
        elif lacking := np.flatnonzero(np.isnan(given[:, :-1]).all(axis=0)).tolist():
            findings.problem(
                f"The surveys give no `interval` from occasion {listed(at + 1 for at in lacking)} to the next. Fill it "
                "in; a "
                "row with surveyed = 0 can hold it for an occasion without a survey."
            )
    elif "date" in study.survey_columns and shape[1] > 1:
        dates = np.asarray(study.survey_columns["date"])
        days = np.append(np.where(np.isnat(dates), np.nan, dates.astype(float)), np.nan)[study.survey_row]
        given = np.diff(_filled_dates(days, study.survey_row < 0), append=np.nan) / DAYS[unit]
        for group, at in np.argwhere(~(given[:, :-1] >= 0))[:3]:
            findings.problem(
                f"The date of {study.survey_name(group, at + 1)} or of the one before is missing or out of order. "
                "Correct it."
            )
        findings.note(
            f"Intervals come from the dates, in {unit}, so survival is for one of those; time_unit= changes that."
        )
        study = _with_own_intervals(study, _within_sessions(study, given, findings))
    elif "session" in study.survey_columns:
        study = _with_own_intervals(
            study, _within_sessions(study, np.pad(study.intervals, ((0, 0), (0, 1)), constant_values=np.nan), findings)
        )
    for at in np.flatnonzero((given == 0).any(axis=0) & (given > 0).any(axis=0))[:3]:
        findings.problem(
            f"The interval after occasion {at + 1} is 0 in some groups only. All groups must have the same sessions."
        )
    return study
