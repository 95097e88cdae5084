"""Coarser versions of a study, to compare approaches on one data set."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import DataError
from .columns import Column, distinct, encode
from .study import AWAY, BLANK, PRESENT, UNSEEN, Study

_SUMMED = ("unmarked", "unidentified", "failed", "auxiliary")


def to_binary(study: Study) -> Study:
    """Seen or not seen. Blank cells stay blank."""
    return replace(study, cells=np.where(study.cells == BLANK, BLANK, study.cells > 0), truth={})


def pool(study: Study, by: int | Sequence[Any], intervals: Sequence[float] | None, summed: Sequence[str]) -> Study:
    """Merge runs of occasions: see `Study.pool`."""
    n = study.n_occasions
    if isinstance(by, int | np.integer):
        if by < 1:
            raise DataError(f"Cannot pool {by} occasions at a time. Give 1 or more.")
        within = np.arange(n) - np.searchsorted(study.session, study.session)
        opens = (within if study.session[-1] < n - 1 else np.arange(n)) % by == 0
    else:
        labels = list(by)
        opens = np.array([at == 0 or label != labels[at - 1] for at, label in enumerate(labels)])
        if len(labels) != n or opens.sum() != len(set(labels)):
            raise DataError(f"Give a label for each of the {n} occasions, with equal labels next to each other.")
    starts, new = np.flatnonzero(opens), np.cumsum(opens) - 1
    if varying := [name for name in study.animal_columns if re.fullmatch(r".*\D2", name)]:
        for name in (name[:-1] for name in varying if name[:-1] + "1" in study.animal_columns):
            raise DataError(f"{name}1, {name}2, ... change with the occasion and cannot be pooled. Leave them out.")
    if not np.isnan(study.survey_values("cap")).all():
        raise DataError("Capped counts cannot be summed. Use to_binary on a study without the column 'cap'.")
    counts = np.add.reduceat(study.cells.clip(0), starts, axis=1)
    found = [np.logical_or.reduceat(study.cells == code, starts, axis=1) for code in (PRESENT, UNSEEN, AWAY)]
    cells = np.select([counts > 0, *found], [counts, PRESENT, UNSEEN, AWAY], BLANK)
    animals = dict(study.animal_columns)
    if "marked" in animals:
        animals["marked"] = new[np.asarray(animals["marked"]).astype(int) - 1] + 1.0
    group, occasion = np.nonzero(study.survey_row >= 0)
    rows = study.survey_row[group, occasion]
    merged, first = distinct([(group, study.n_groups), (new[occasion], len(starts))], len(rows))
    surveys: dict[str, Column] = {"occasion": new[occasion[first]] + 1.0}
    notes = [*study.notes, f"{n} occasions were pooled into {len(starts)}."]
    for name in summed:
        if not isinstance(study.survey_columns.get(name), np.ndarray):
            raise DataError(f"The surveys have no numeric column {name!r} to sum.")
    surveyed = study.surveyed[group, occasion]
    for name, column in study.survey_columns.items():
        if name in _SUMMED or name in summed:
            values = np.asarray(column)[rows]
            given = np.bincount(merged, ~np.isnan(values)) > 0
            surveys[name] = np.where(given, np.bincount(merged, np.where(surveyed, values, 0)), np.nan)
        elif name == "surveyed":
            surveys[name] = (np.bincount(merged, surveyed) > 0).astype(float)
        elif name not in ("occasion", "interval"):
            codes = encode(column[rows])[0]
            if name == "date" or (codes == codes[first][merged]).all():
                surveys[name] = column[rows[first]]
            else:
                notes.append(f"{name!r} differs between pooled surveys and was left out.")
    if intervals is not None and (len(intervals) != len(starts) - 1 or not (np.asarray(intervals) >= 0).all()):
        raise DataError(f"Give {len(starts) - 1} intervals of 0 or more for the {len(starts)} pooled occasions.")
    elapsed = np.pad(study.intervals.cumsum(axis=1), ((0, 0), (1, 0)))
    gaps = (
        np.diff(elapsed[:, starts]) if intervals is None else np.tile(np.asarray(intervals, float), (len(elapsed), 1))
    )
    surveys["interval"] = np.pad(gaps, ((0, 0), (0, 1)), constant_values=np.nan)[group[first], new[occasion[first]]]
    return replace(study, cells=cells, animal_columns=animals, survey_columns=surveys, notes=tuple(notes), truth={})
