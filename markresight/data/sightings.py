"""Raw field records, a row for each sighting, become histories, occasions and totals."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import DataError, suggest
from .assembly import Animals, Conventions, Surveys, join, read_surveys, with_survey_values
from .columns import Column, Factor
from .findings import LARGEST_COUNT, MOST_OCCASIONS, Findings, listed
from .histories import too_many_occasions
from .sheets import Sheet
from .study import BLANK, Study
from .values import MISSING, Values, label_key

# What stands in the id column for a sighting that is of no known individual.
_NOT_INDIVIDUALS = dict.fromkeys(["unmarked", "unbanded", "unringed", "untagged"], "unmarked")
_NOT_INDIVIDUALS |= dict.fromkeys(["unidentified", "markedunidentified", "unknown", "unread", "?"], "unidentified")
_PERIODS = {"day": "D", "week": "W", "month": "M", "year": "Y"}
MOST_CELLS = 500_000_000


def study_from_sightings(
    sheet: Sheet,
    listing: Sheet | None,
    survey_sheet: Sheet | None,
    groups: Mapping[str, Sequence[Any]],
    infer_groups: bool,
    occasions: int | str | None,
    conventions: Conventions,
    findings: Findings,
) -> tuple[Animals, Study]:
    """The animals and their study. `listing` has every marked animal; without it they are those that were seen."""
    values, ids = conventions.values(sheet, findings), sheet.columns["id"]
    blank = [-1, *(code for code, text in enumerate(ids.levels) if text.lower() in MISSING)]
    values.complain("id", blank, "is no id. Write the animal's, or `unmarked`, or `unidentified`.")
    kinds = np.array([_NOT_INDIVIDUALS.get(re.sub(r"[\s_,-]", "", text.lower()), "") for text in (*ids.levels, "")])[
        ids.codes
    ]
    individual = kinds == ""
    if listing is not None and "id" not in listing.columns:
        raise findings.stop(f"{listing.name} needs a column `id`. Add it.")
    if listing is not None and survey_sheet is None and infer_groups and not individual.all():
        shared = [
            name
            for name in sheet.columns
            if name in listing.columns and name not in ("id", "date", "occasion", "count")
        ]
        groups = {name: () for name in shared if (sheet.columns[name].codes[~individual] >= 0).all()}
    count = (
        values.numbers("count", 0, LARGEST_COUNT, whole=True, required=True)
        if "count" in sheet.columns
        else np.ones(len(sheet))
    )
    surveys = None if survey_sheet is None else read_surveys(survey_sheet, list(groups), conventions, findings)
    dates = values.dates("date") if "date" in sheet.columns else None
    given = (
        values.numbers("occasion", 1, MOST_OCCASIONS, whole=True, required=True)
        if "occasion" in sheet.columns
        else None
    )
    if dates is not None and given is None and not findings.problems:
        for row in np.flatnonzero(np.isnat(dates))[:3]:
            findings.problem(f"{sheet.place(row, 'date')}: the date is blank. Fill it in.")
    findings.check()

    animal, table = _individuals(values, individual, listing, groups, conventions)
    in_group = {name: _group_labels(values, table, name, animal, conventions) for name in groups}
    findings.check()
    occasion, surveys = _occasions(sheet, dates, given, surveys, in_group, occasions, conventions, findings)
    n_occasions = int(np.asarray(surveys.columns["occasion"]).max())  # type: ignore[arg-type]
    if len(table.cells) * n_occasions > MOST_CELLS:
        raise findings.stop(
            f"{len(table.cells):,} animals on {n_occasions:,} occasions are too many cells. Use longer occasions."
        )
    table.cells = np.zeros((len(table.cells), n_occasions), np.int64)
    np.add.at(table.cells, (animal[individual], occasion[individual]), count[individual].astype(int))
    if table.cells.max() > LARGEST_COUNT:
        raise findings.stop(
            f"{sheet.name}: an animal's count on one occasion is above the limit of {LARGEST_COUNT:,}. Check `count`."
        )
    study = join(table, surveys, conventions, sheet.name.partition(", sheet")[0], findings)
    study = _with_marking(study, values, listing, animal, dates, conventions)
    return table, _with_totals(
        study, sheet, kinds, in_group, occasion, count, listing is not None, conventions, findings
    )


def _individuals(
    values: Values,
    individual: np.ndarray,
    listing: Sheet | None,
    groups: Mapping[str, Sequence[Any]],
    conventions: Conventions,
) -> tuple[np.ndarray, Animals]:
    """Each sighting's animal (-1 for none), and the animals' table without its cells."""
    sheet, findings, ids = values.sheet, values.findings, values.sheet.columns["id"]
    seen, first = np.unique(ids.codes[individual], return_index=True)
    first = np.flatnonzero(individual)[first]
    if listing is None:
        names, source, rows = [ids.levels[code] for code in seen], values, first
    else:
        source, rows, known = conventions.values(listing, findings), np.arange(len(listing)), listing.columns["id"]
        source.complain("id", [-1], "is no id. Fill it in.")
        source.complain(
            "id", np.flatnonzero(np.bincount(known.codes + 1)[1:] > 1), "is listed more than once. Keep one row."
        )
        findings.check()
        names = known.labels().tolist()
    if not names:
        raise findings.stop(f"{sheet.name} has no marked animal. Check the column `id`.")
    position, loosely = {name: row for row, name in enumerate(names)}, dict[str, int]()
    for row, name in enumerate(names):  # band codes may differ only in case, so case is ignored only where that is safe
        loosely[label_key(name)] = -1 if label_key(name) in loosely else row
    if listing is None and -1 in loosely.values():
        findings.doubt(
            f"{sheet.name}: some ids differ only in case or spacing, such as "
            f"{next(k for k, v in loosely.items() if v < 0)!r}, and were kept apart."
        )
    found = np.array([position.get(text, loosely.get(label_key(text), -1)) for text in ids.levels])
    values.complain(
        "id", seen[found[seen] < 0], "is not among the marked animals. Correct it, list it, or write `unidentified`."
    )
    findings.check()
    animal = np.where(individual, found[ids.codes], -1)

    columns: dict[str, Column] = {"id": Factor(np.arange(len(names)), tuple(names)), "freq": np.ones(len(names))}
    own = [
        name
        for name in source.sheet.columns
        if name not in ("id", "date", "occasion", "count", "marked", "removed", "freq")
    ]
    unused = [
        name
        for name in sheet.columns
        if name not in (*own, *groups, "id", "date", "occasion", "count", "marked", "removed")
    ]
    for name in (name for name in own if name not in groups):
        column = source.covariate(name, conventions.match_case)
        each = column.codes if isinstance(column, Factor) else np.nan_to_num(column, nan=np.inf)
        if listing is None and (each[individual] != each[first][animal[individual]]).any():
            unused.append(name)
        else:
            columns[name] = column[rows]
    if unused:
        findings.doubt(
            f"{sheet.name}: these columns describe sightings, not animals, and were not used: {listed(unused)}."
        )
    for name in (name for name in groups if name not in own):
        raise findings.stop(
            f"{source.sheet.name} has no column {name!r}, which groups the surveys. Give each animal its group."
        )
    grouping = {name: source.sheet.columns[name][rows] for name in groups}
    declared = {name: levels for name, levels in groups.items() if levels}
    return animal, Animals(np.zeros((len(names), 0)), columns, lambda row: f"animal {names[row]!r}", grouping, declared)


def _keys(column: Factor, conventions: Conventions) -> np.ndarray:
    return np.array([*(label_key(str(level), conventions.match_case) for level in column.levels), ""])[column.codes]


def _group_labels(
    values: Values, table: Animals, name: str, animal: np.ndarray, conventions: Conventions
) -> np.ndarray:
    """Each sighting's label in a group column: its animal's, or for no individual its own."""
    sheet, of_animal = values.sheet, np.append(_keys(table.grouping[name], conventions), "")[animal]
    column = next((each for header, each in sheet.columns.items() if header.lower() == name.lower()), None)
    own = np.full(len(sheet), "") if column is None else _keys(column, conventions)
    for row in np.flatnonzero((own != of_animal) & (own != "") & (animal >= 0))[:3]:
        values.findings.problem(
            f"{sheet.place(row, name)}: {table.place(animal[row])} belongs to {str(of_animal[row])!r} and is seen in "
            f"{str(own[row])!r}. "
            "An animal keeps one group: correct the row, or do not group by this column."
        )
    for row in np.flatnonzero((own == "") & (animal < 0))[:3]:
        values.findings.problem(f"{sheet.place(row)}: a sighting of no individual needs its {name!r}. Fill it in.")
    return np.where(animal < 0, own, of_animal)


def _occasions(
    sheet: Sheet,
    dates: Any,
    given: np.ndarray | None,
    surveys: Surveys | None,
    in_group: Mapping[str, np.ndarray],
    occasions: int | str | None,
    conventions: Conventions,
    findings: Findings,
) -> tuple[np.ndarray, Surveys]:
    """Each sighting's occasion from 0, and the surveys."""
    if given is None and surveys is not None and "date" in surveys.columns:
        return _by_survey_dates(sheet, dates, surveys, in_group, conventions, findings), surveys
    if given is None:
        if occasions not in (None, *_PERIODS):
            raise DataError(
                f"With dated sightings, occasions={occasions!r} is not offered. {suggest(occasions, _PERIODS)}"
            )
        # NumPy's weeks start on Thursdays, and the shift makes that Mondays.
        periods = (dates + 3 * (occasions == "week")).astype(f"M8[{_PERIODS[str(occasions or 'day')]}]")
        given = np.unique(periods, return_inverse=True)[1] + 1.0
        findings.note(
            f"Each {occasions or 'day'} with a sighting is an occasion; occasions= or dates in the surveys change that."
        )
    count = (
        int(np.asarray(surveys.columns["occasion"]).max())
        if surveys
        else occasions
        if isinstance(occasions, int)
        else int(given.max())
    )  # type: ignore[arg-type]
    if not 0 < count <= MOST_OCCASIONS:
        raise findings.stop(too_many_occasions(sheet.name))
    for row in np.flatnonzero(given > count)[:3]:
        findings.problem(
            f"{sheet.place(row)}: there is no occasion {given[row]:g}, for the surveys end at {count}. Add it to them."
        )
    findings.check()
    occasion = given.astype(int) - 1
    surveys = surveys or Surveys({"occasion": np.arange(1.0, count + 1)}, lambda row: sheet.name)
    if (
        dates is not None
        and "date" not in surveys.columns
        and not np.isnat(dates).any()
        and len(np.unique(occasion)) == count
    ):
        for name, extreme in (("date", np.fmin), ("end", np.fmax)):
            days = np.full(count, np.nan)
            extreme.at(days, occasion, dates.astype(float))
            surveys.columns[name] = days.astype(int).astype("M8[D]")[
                np.asarray(surveys.columns["occasion"]).astype(int) - 1
            ]
    return occasion, surveys


def _by_survey_dates(
    sheet: Sheet,
    dates: np.ndarray,
    surveys: Surveys,
    in_group: Mapping[str, np.ndarray],
    conventions: Conventions,
    findings: Findings,
) -> np.ndarray:
    """A sighting belongs to its group's latest survey that had begun, and not yet reached its `end`."""
    begins, number = np.asarray(surveys.columns["date"]), np.asarray(surveys.columns["occasion"]).astype(int)
    ends = np.asarray(surveys.columns.get("end", begins + 10**6))
    of_surveys, of_sightings = np.full(len(begins), ""), np.full(len(dates), "")
    for name, column in surveys.grouping.items():
        of_surveys = np.char.add(np.char.add(of_surveys, "|"), _keys(column, conventions))
        of_sightings = np.char.add(np.char.add(of_sightings, "|"), in_group[name])
    survey = np.full(len(dates), -1)
    for group in np.unique(of_surveys):
        rows = np.flatnonzero((of_surveys == group) & ~np.isnat(begins))
        rows, own = rows[np.argsort(begins[rows], kind="stable")], of_sightings == group
        survey[own] = np.append(rows, -1)[np.searchsorted(begins[rows], dates[own], "right") - 1]
    for row in np.flatnonzero((survey < 0) | (dates > ends[survey]))[:5]:
        findings.problem(
            f"{sheet.place(row)}: {dates[row]} lies in no survey of its group. Correct the date, or the surveys' "
            "`date` and `end`."
        )
    findings.check()
    late = (dates - begins[survey]).astype(int).max()
    if "end" not in surveys.columns and late > 0:
        findings.doubt(
            f"The surveys have no `end`, so each runs until the next begins. One took a sighting {late} days after its "
            "date."
        )
    return number[survey] - 1


def _with_marking(
    study: Study, values: Values, listing: Sheet | None, animal: np.ndarray, dates: Any, conventions: Conventions
) -> Study:
    """Blank the cells before each animal was marked, and after it was removed."""
    findings, cells, occasion = values.findings, study.cells, np.arange(study.n_occasions)
    source = values if listing is None else conventions.values(listing, findings)
    rows = np.arange(len(cells)) if listing is not None else np.unique(animal, return_index=True)[1][-len(cells) :]
    names = {"marked": "marked", "removed": "removed"}
    if listing is not None and "marked" not in listing.columns:
        names["marked"] = "date" if "date" in listing.columns else "occasion"
    limits = {"marked": np.zeros(len(cells)), "removed": np.full(len(cells), np.inf)}
    for role, name in ((role, name) for role, name in names.items() if name in source.sheet.columns):
        if all(number is not None and not number > MOST_OCCASIONS for number in source.parsed(name)):
            found = source.numbers(name, 1, MOST_OCCASIONS, whole=True)[rows] - 1
        else:
            found = _occasion_of_event(study, role, source.dates(name)[rows], animal, dates, values)
        limits[role] = np.where(np.isnan(found), limits[role], found)
        if role == "marked" and np.isnan(found).any() and not findings.problems:
            findings.problem(
                f"{source.sheet.place(rows[np.isnan(found).argmax()], name)}: it is not said when the animal was "
                "marked. Fill it in."
            )
    if names["marked"] not in source.sheet.columns:
        limits["marked"] = (cells > 0).argmax(axis=1) * (listing is None)
        findings.note(
            "No marking is given, so each animal enters "
            + ("at its first sighting." if listing is None else "on occasion 1.")
        )
    inside = (occasion >= limits["marked"][:, None]) & (occasion <= limits["removed"][:, None])
    for row, at in np.argwhere(~inside & (cells > 0))[:5]:
        findings.problem(
            f"{study.source}: {study.animal_name(row)} is seen on occasion {at + 1}, before it was marked or after it "
            "was removed. Correct one."
        )  # type: ignore[union-attr]
    marked = {"marked": np.where(limits["marked"] < study.n_occasions, limits["marked"] + 1.0, np.nan)}
    return Study(
        np.where(inside, cells, BLANK),
        {**study.animal_columns, **marked},
        study.survey_columns,
        study.group_columns,
        source=study.source,
    )


def _occasion_of_event(
    study: Study, role: str, events: np.ndarray, animal: np.ndarray, dates: Any, values: Values
) -> np.ndarray:
    """The first occasion that had not ended at a marking, or the last that had begun at a removal."""
    if "date" not in study.survey_columns:
        raise values.findings.stop(
            f"`{role}` holds dates, and the occasions have none. Give the surveys a `date`, or give occasions here."
        )
    begins = np.append(np.asarray(study.survey_columns["date"]), np.datetime64("NaT"))[study.survey_row][study.group]
    ends = np.append(np.asarray(study.survey_columns.get("end", study.survey_columns["date"])), np.datetime64("NaT"))[
        study.survey_row
    ][study.group]
    if dates is not None:
        wrong = (dates < events[animal]) if role == "marked" else (dates > events[animal])
        for row in np.flatnonzero(wrong & (animal >= 0))[:5]:
            values.findings.problem(
                f"{values.sheet.place(row)}: the animal is seen on {dates[row]}, but was {role} on "
                f"{events[animal[row]]}. Correct one."
            )
    if role == "removed":
        found = (
            study.n_occasions
            - 1.0
            - np.argmax(np.pad(begins <= events[:, None], ((0, 0), (1, 0)), constant_values=True)[:, ::-1], axis=1)
        )
    else:
        in_time = (ends >= events[:, None]) | (study.cells > 0)
        found = np.argmax(np.pad(in_time, ((0, 0), (0, 1)), constant_values=True), axis=1) * 1.0
        midway = (
            np.take_along_axis(begins, np.minimum(found, study.n_occasions - 1).astype(int)[:, None], 1)[:, 0] < events
        ) & (found < study.n_occasions)
        if midway.any():
            values.findings.doubt(
                f"{midway.sum()} animals were marked during an occasion, and count as marked for all of it."
            )
    return np.where(np.isnat(events), np.nan, found)


def _with_totals(
    study: Study,
    sheet: Sheet,
    kinds: np.ndarray,
    in_group: Mapping[str, np.ndarray],
    occasion: np.ndarray,
    count: np.ndarray,
    all_listed: bool,
    conventions: Conventions,
    findings: Findings,
) -> Study:
    """The study with the sightings of no individual added up by survey."""
    keys = [_keys(column, conventions) for column in study.groups.values()]  # type: ignore[arg-type]
    numbers = {tuple(each[group] for each in keys): group for group in range(study.n_groups)}
    totals = {}
    for name in ("unmarked", "unidentified"):
        rows = np.flatnonzero(kinds == name)
        group = np.array(
            [numbers.get(tuple(labels[row] for labels in in_group.values()), -1) for row in rows], dtype=int
        )
        for row in rows[(group < 0) | ~study.surveyed[group, occasion[rows]]][:3]:
            findings.problem(
                f"{sheet.place(row)}: this sighting belongs to no surveyed group and occasion. Check its group and "
                "date."
            )
        if len(rows) and name in study.survey_columns:
            findings.problem(f"Both {sheet.name} and the surveys count the {name} sightings. Keep one of them.")
        if len(rows):
            totals[name] = np.zeros(study.survey_row.shape)
            np.add.at(totals[name], (group, occasion[rows]), count[rows])
    if not all_listed and "unmarked" in (*totals, *study.survey_columns):
        findings.doubt(
            "There is no list of marked animals, so marks that were never seen are lacking. Give animals=, or use "
            "ZTPNE."
        )
    if "unmarked" in totals:
        seen = np.array([(study.cells[study.group == group] > 0).any(axis=0) for group in range(study.n_groups)])
        empty = [study.survey_name(*at) for at in np.argwhere(study.surveyed & ~seen & (totals["unmarked"] == 0))]
        if empty:
            findings.doubt(
                f"Nothing at all was seen on {listed(empty)}. If nobody looked, give a surveys table without that row."
            )
    return with_survey_values(study, totals)
