"""MARK's encounter files."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .assembly import Animals, Conventions, finish, join, read_surveys, surveyed_occasions
from .columns import Column, Factor
from .findings import LARGEST_COUNT, Findings, listed, quoted
from .histories import parse_histories
from .inp_text import BLOCKS, InpText, Record, parse_inp
from .intervals import check_intervals
from .sheets import Sheet, column_name, read_sheets
from .study import Study, with_survey_values
from .text import as_path, read_text

OUR_COMMENT = " markresight "  # opens the comment in which `to_inp` keeps what the format has no place for


def read_inp(
    path: str | Path,
    groups: Mapping[str, Sequence[Any]] | None = None,
    covariates: Sequence[str] | None = None,
    intervals: Sequence[float] | None = None,
    surveys: str | Path | pd.DataFrame | None = None,
    *,
    cell_width: int | None = None,
    time_unit: str = "days",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Study:
    """Read an encounter file of Program MARK.

    With neither `groups` nor `covariates`, columns of whole numbers are groups, and a `DataWarning` says so.

    Args:
        path: The `.inp` file.
        groups: Names for the frequency columns, such as `{"sex": ["F", "M"]}`. Several keys cross, the first fastest.
        covariates: Names for the columns after them.
        intervals: The time from each occasion to the next; 0 joins surveys into a session.
        surveys: A table of the surveys, as `read_table` takes it.
        cell_width: 1 or 2 characters for an occasion, where the file does not show it.
        time_unit: The unit of intervals that come from dates: days, weeks, months or years.
        dayfirst: Whether 01/02/2024 is in February, where the dates do not show it.
        decimal: The decimal mark, where the numbers do not show it.
        encoding: The files' encoding, if it is neither Unicode nor Windows-1252.
    """
    findings, path = Findings(), as_path(path)
    parsed = parse_inp(read_text(path, findings, encoding), path.name, findings)
    own = _own_options(parsed) if groups is None and covariates is None else {}
    if surveys is None and own.get("surveys"):
        surveys = path.with_name(Path(str(own["surveys"])).name)
    sheet = None if surveys is None else read_sheets(surveys, "surveys", findings, encoding)
    study = study_from_inp(
        parsed,
        path.name,
        findings,
        groups=own.get("groups", groups),
        covariates=own.get("covariates", covariates),
        intervals=own.get("intervals") if intervals is None else intervals,
        sheet=sheet and next((each for each in sheet if "occasion" in each.columns), sheet[0]),  # type: ignore[arg-type]
        cell_width=cell_width or own.get("cell_width"),
        conventions=Conventions(decimal, dayfirst, False, time_unit),
        coded=own.get("levels", {}),
    )
    findings.warn()
    return study


def _own_options(parsed: InpText) -> dict[str, Any]:
    try:
        own = (
            json.loads(parsed.comments[0].removeprefix(OUR_COMMENT))
            if parsed.comments[0].startswith(OUR_COMMENT)
            else {}
        )
        return own if all(isinstance(levels, list) for levels in own.get("levels", {}).values()) else {}
    except (IndexError, ValueError, AttributeError, RecursionError):
        return {}


def study_from_inp(
    parsed: InpText,
    name: str,
    findings: Findings,
    *,
    groups: Any,
    covariates: Any,
    intervals: Any,
    cell_width: int | None,
    sheet: Sheet | None = None,
    conventions: Conventions = Conventions(),  # noqa: B008
    coded: Mapping[str, Sequence[Any]] | None = None,
) -> Study:
    """The study of an encounter file, or of a job's histories. `coded` covariates are numbers that stand for labels."""
    if cell_width not in (None, 1, 2):
        raise DataError(f"cell_width={cell_width!r} must be 1 or 2.")
    intervals = check_intervals(intervals)
    records, numbers = _numbers(parsed.records, name, findings)
    groups, covariates = _layout(numbers, groups, covariates, f"{name}, line {records[0].line}", findings)
    surveys = sheet and read_surveys(sheet, list(groups), conventions, findings)
    lengths = Counter(len(block.words) for block in parsed.blocks.values())
    length = Counter(len(record.words[0]) for record in records).most_common(1)[0][0]
    by_blocks = next((each for each in sorted(lengths, reverse=True) if length in (each, 2 * each)), None)
    if any(key == "known_marks" for key, _ in parsed.blocks):
        cell_width = cell_width or 2
    occasions = by_blocks or surveyed_occasions(surveys or None, intervals)
    cells = parse_histories(
        [each.words[0] for each in records],
        lambda row: f"{name}, line {records[row].line}",
        findings,
        occasions,
        cell_width,
        True,
    )

    n_groups = numbers.shape[1] - len(covariates)
    rows, group = np.nonzero(numbers[:, :n_groups])
    if len(rows) == 0:
        raise findings.stop(f"{name} has no animals: every frequency is 0. Check the columns after the histories.")
    columns: dict[str, Column] = {}
    if any(record.label for record in records):
        codes, ids = pd.factorize(np.array([records[row].label or None for row in rows], dtype=object))
        columns["id"] = Factor(codes, tuple(ids))
    columns["freq"] = numbers[rows, group]
    for covariate, values in zip(covariates, numbers[rows, n_groups:].T, strict=True):
        levels = tuple((coded or {}).get(covariate, ()))
        is_coded = levels and np.isin(values, np.arange(-1, len(levels))).all()
        columns[covariate] = Factor(values.astype(int), levels) if is_coded else values.copy()
    sizes = [len(levels) for levels in groups.values()]
    positions = np.unravel_index(group, sizes or [1], order="F")
    grouping = {key: Factor(at, tuple(map(str, groups[key]))) for key, at in zip(groups, positions, strict=False)}
    animals = Animals(
        cells[rows], columns, lambda row: f"{name}, line {records[rows[row]].line}", grouping, groups, False
    )
    study = join(animals, surveys or None, conventions, name, findings)
    if intervals is not None and len(intervals) == study.n_occasions - 1:
        study = (
            with_survey_values(study, {"interval": np.broadcast_to([*intervals, np.nan], study.survey_row.shape)})
            if "interval" not in study.survey_columns
            else study
        )
    return finish(_with_blocks(study, parsed, sizes, name, findings), animals, intervals, conventions, findings)


def _numbers(records: list[Record], name: str, findings: Findings) -> tuple[list[Record], np.ndarray]:
    """The regular records, and the numbers after their histories."""
    if not records:
        raise findings.stop(
            f"{name} holds no encounter histories. A record is a history, its frequencies and a semicolon."
        )
    width = Counter(len(record.words) for record in records).most_common(1)[0][0]
    if width == 1:
        hint = " For a table with a header, use read_table." if "," in records[0].words[0] else ""
        raise findings.stop(
            f"{name}, line {records[0].line}: the history has no frequency after it. Add one, such as 1.{hint}"
        )
    kept, numbers = [], []
    for record in records:
        if len(record.words) != width:
            findings.problem(
                f"{name}, line {record.line}: {quoted(' '.join(record.words))} has {len(record.words) - 1} values "
                "after the "
                f"history, and the other records have {width - 1}. Look for a lost value or semicolon, or a space in "
                "the history."
            )
        elif (row := _floats(record, 1, name, findings)) is not None:
            kept.append(record)
            numbers.append(row)
    if not kept:
        findings.check()
    return kept, np.array(numbers)


def _floats(record: Record, first: int, name: str, findings: Findings) -> list[float] | None:
    numbers = []
    for word in record.words[first:]:
        try:
            numbers.append(math.nan if word.upper() in ("NA", ".") else float(word.replace(",", ".").replace("_", "x")))
        except ValueError:
            findings.problem(
                f"{name}, line {record.line}: {quoted(word)} is not a number. Correct it, or put it in a /* comment */."
            )
            return None
    return numbers


def _layout(
    numbers: np.ndarray, groups: Any, covariates: Any, place: str, findings: Findings
) -> tuple[dict[str, list[Any]], list[str]]:
    """The groups and covariates that name the columns of numbers."""
    width = numbers.shape[1]
    covariates = [covariates] if isinstance(covariates, str) else covariates
    if not isinstance(covariates, list | tuple | None) or not all(isinstance(each, str) for each in covariates or ()):
        raise DataError(f"covariates={covariates!r} must be a list of names, such as ['mass'].")
    if groups is not None:
        listing = isinstance(groups, Mapping) and all(
            isinstance(k, str) and isinstance(v, list | tuple | range) and v for k, v in groups.items()
        )
        if not listing or any(
            len({str(label).strip().casefold() for label in each}) < len(each) for each in groups.values()
        ):
            raise DataError(
                f"groups={groups!r} must give each name its different labels, such as {{'sex': ['F', 'M']}}."
            )
    assumed = groups is None and covariates is None
    if assumed:
        whole = np.append((numbers == np.round(numbers)).all(axis=0), False)
        covariates = [
            f"covariate_{chr(97 + each % 26) * (1 + each // 26)}" for each in range(width - max(int(whole.argmin()), 1))
        ]
    names = [column_name(each) for each in covariates or ()]
    if groups is None:
        groups = {"group": list(range(1, width - len(names) + 1))} if width - len(names) > 1 else {}
        if groups or (assumed and names):
            also = f" and {len(names)} as covariates ({listed(names)})" if assumed and names else ""
            findings.doubt(
                f"Of the columns after the histories, {width - len(names)} were assumed to be frequencies of "
                f"groups{also}. "
                "Name them with groups= and covariates=."
            )
    n_groups = math.prod(len(levels) for levels in groups.values())
    if n_groups + len(names) != width:
        raise findings.stop(
            f"{place}: the records have {width} numbers after the history, but groups= and covariates= name "
            f"{n_groups + len(names)} ({n_groups} frequencies and {len(names)} covariates). Name every column."
        )
    if len({*names, *groups, "freq", "id", "occasion"}) != len(names) + len(groups) + 3:
        raise DataError("A name in groups= or covariates= is used twice, or is freq, id or occasion. Rename it.")
    if not (np.abs(numbers[:, :n_groups]) <= LARGEST_COUNT).all():
        raise findings.stop(
            f"{place} or later: a frequency is missing or above the limit of {LARGEST_COUNT:,}. Correct it."
        )
    return {key: list(levels) for key, levels in groups.items()}, names


def _with_blocks(study: Study, parsed: InpText, sizes: list[int], name: str, findings: Findings) -> Study:
    """The study with the blocks' totals in its surveys."""
    codes = [column.codes for column in study.groups.values()]  # type: ignore[union-attr]
    number = np.ravel_multi_index(codes, sizes, order="F") + 1 if sizes else np.ones(1, dtype=int)
    opens, totals = np.flatnonzero(np.diff(study.session, prepend=-1)), dict[str, np.ndarray]()
    for (key, group), block in parsed.blocks.items():
        place, values = f"{name}, line {block.line}", _floats(block, 0, name, findings)
        grid = totals.setdefault(key, np.full(study.survey_row.shape, np.nan))
        if values is None:
            continue
        by_session = key == "unmarked" and len(values) == len(opens)
        if not 1 <= group <= math.prod(sizes):
            findings.problem(
                f"{place}: there is no group {group}, for the file has {math.prod(sizes)}. Correct the block's heading."
            )
        elif len(values) != study.n_occasions and not by_session:
            hint = " If it has one for each session, give intervals= with 0 inside the sessions." * (key == "unmarked")
            findings.problem(
                f"{place}: the block {block.label!r} has {len(values)} values for {study.n_occasions} occasions. Give "
                f"one for each.{hint}"
            )
        elif any(value < 0 or value > LARGEST_COUNT for value in values):
            findings.problem(
                f"{place}: the block {block.label!r} has a value that is negative or above the limit of "
                f"{LARGEST_COUNT:,}. Correct it."
            )
        elif group not in number:
            findings.doubt(f"{place}: group {group} has no marked animals, so its block was not used.")
        else:
            grid[np.flatnonzero(number == group)[0], opens if by_session else slice(None)] = values
    for title, key in ((title, key) for title, key in BLOCKS.items() if key in totals):
        for group in (group for group in number.tolist() if (key, group) not in parsed.blocks):
            findings.problem(f"{name} has no block '{title} Group={group};', though other groups have one. Add it.")
        if (np.abs(study.survey_values(key) - totals[key]) > 0).any() or (totals[key][study.survey_row < 0] > 0).any():
            findings.problem(
                f"{name}: the block {title!r} disagrees with the surveys table, or counts on an occasion that it "
                "lacks. Correct one."
            )
    return with_survey_values(study, totals)
