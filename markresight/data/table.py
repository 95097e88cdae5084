"""Tables with one row for each animal."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import suggest
from .assemble import finish, join_groups, survey_table
from .cells import CODES, MAX_OCCASIONS, parse_histories, restore_zeros
from .columns import Column
from .frames import MISSING, RESERVED, Source, first_frame, read_frames, typed
from .sightings import tabulate
from .study import BLANK, Study
from .text import refuse

MAX_COUNT = 10_000_000


def read_table(
    path: Source,
    surveys: Source | None = None,
    groups: Sequence[str] = (),
    intervals: Sequence[float] | None = None,
    cell_width: int | None = None,
    animals: Source | None = None,
) -> Study:
    """Read animals from CSV, TSV, a workbook or a DataFrame: a column `ch` of histories, or columns y1, y2, ...

    The columns shared with `surveys` are groups, as are those named in `groups`. `cell_width` is the characters
    for each occasion in `ch`, 1 or 2, where the data do not show it. A table with one row for each sighting (`id`, and
    `occasion` or `date`) takes the list of marked animals as `animals`.
    """
    notes: list[str] = []
    source = "DataFrame" if isinstance(path, pd.DataFrame) else str(path)
    sheets = read_frames(path, notes)
    candidates = [sheet for sheet in sheets if "ch" in sheet or "y1" in sheet]
    of_surveys = [each for each in (sheets if surveys is None else read_frames(surveys, notes)) if "occasion" in each]
    if not candidates and sheets and "id" in sheets[0] and ("date" in sheets[0] or "occasion" in sheets[0]):
        listed, walks = (None if each is None else first_frame(each, notes) for each in (animals, surveys))
        candidates, of_surveys = ([each] for each in tabulate(sheets[0], listed, walks, source, notes))
    elif animals is not None:
        refuse(source, ["`animals` goes with a table of sightings, which has columns 'id' and 'occasion' or 'date'."])
    if len(candidates) != 1:
        refuse(source, ["give exactly one table of animals, with a column 'ch' or columns 'y1', 'y2', ..."])
    if len(of_surveys) > 1 or (surveys is not None and not of_surveys):
        refuse(source, ["give exactly one table of surveys, with a column 'occasion'."])
    frame, survey_frame = candidates[0], next(iter(of_surveys), None)
    survey_names = {name.lower() for name in (() if survey_frame is None else survey_frame)}
    problems: list[str] = []
    if "ch" in frame:
        used, histories = ["ch"], frame["ch"].tolist()
        last = 0 if survey_frame is None else pd.to_numeric(survey_frame["occasion"], errors="coerce").max()
        counted = "unmarked" in survey_names and 2 * last == len(histories[0])
        if 1 <= last <= MAX_OCCASIONS and cell_width != 2:
            histories = restore_zeros(histories, int(last), notes)
        cells = parse_histories(histories, list(frame.index), cell_width, counted, source, notes)
    else:
        used = [f"y{at + 1}" for at in range(sum(bool(re.fullmatch("y[0-9]+", name)) for name in frame))]
        refuse(source, [f"there is no column {name!r}. Number them from 1." for name in used if name not in frame])
        if len(used) > MAX_OCCASIONS:
            refuse(source, [f"there are more than the limit of {MAX_OCCASIONS:,} occasions."])
        cells = np.stack([_counts(frame[name], problems) for name in used], axis=1)
    named = [groups] if isinstance(groups, str) else list(groups)
    problems += [f"no column {name!r}. {suggest(name, frame)}" for name in named if name not in frame]
    others = [name for name in frame if name not in used]
    shared = [name for name in others if name in named or (name.lower() in survey_names - set(RESERVED.values()))]
    columns: dict[str, Column] = {"freq": np.ones(len(frame))}
    for name in others:
        if name in shared:
            columns[name] = join_groups(frame[name].tolist(), frame.attrs.get(name, ()))
        else:
            columns[name] = typed(frame, name, "animals", problems)
    kept = np.asarray(columns["freq"]) != 0
    refuse(source, problems if kept.any() else ["every frequency is 0, so there are no animals."])
    columns = {name: column[kept] for name, column in columns.items()}
    table = survey_table(columns, shared, survey_frame, cells.shape[1], source)
    study = Study(cells[kept], columns, table, tuple(shared), tuple(notes), source)
    return finish(study, intervals, infer_present="ch" not in frame)


def _counts(texts: pd.Series, problems: list[str]) -> np.ndarray:
    cell = {}
    for line, text in texts.drop_duplicates().items():
        whole = re.fullmatch(r"([0-9]{1,8})(\.0*)?", text)
        if whole and int(whole[1]) <= MAX_COUNT:
            cell[text] = int(whole[1])
            continue
        cell[text] = CODES.get(text, BLANK)
        if text not in CODES and text.lower() not in MISSING:
            problems.append(
                f"line {line}, column {texts.name!r}: {text!r} is not a count. "
                f"Give a whole number from 0 to {MAX_COUNT:,}, a blank, '+0', '-0' or '*0'."
            )
    return texts.map(cell).to_numpy(np.int32)
