"""Raw field records, a row for each sighting, become histories, occasions and totals."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .assembly import Animals, Conventions, join, read_surveys
from .columns import Column, Factor
from .findings import LARGEST_COUNT, MOST_OCCASIONS, Findings, listed
from .sheets import Sheet
from .sighting_dates import label_keys, occasion_of_event, occasions_of_sightings
from .study import BLANK, Study, with_survey_values
from .values import MISSING, Values, label_key

# What stands in the id column for a sighting that is of no known individual.
_NOT_INDIVIDUALS = dict.fromkeys(["unmarked", "unbanded", "unringed", "untagged"], "unmarked")
_NOT_INDIVIDUALS |= dict.fromkeys(["unidentified", "markedunidentified", "unknown", "unread", "?"], "unidentified")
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
    occasion, surveys = occasions_of_sightings(sheet, dates, given, surveys, in_group, occasions, conventions, findings)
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


def _group_labels(
    values: Values, table: Animals, name: str, animal: np.ndarray, conventions: Conventions
) -> np.ndarray:
    """Each sighting's label in a group column: its animal's, or for no individual its own."""
    sheet, of_animal = values.sheet, np.append(label_keys(table.grouping[name], conventions), "")[animal]
    column = next((each for header, each in sheet.columns.items() if header.lower() == name.lower()), None)
    own = np.full(len(sheet), "") if column is None else label_keys(column, conventions)
    for row in np.flatnonzero((own != of_animal) & (own != "") & (animal >= 0))[:3]:
        values.findings.problem(
            f"{sheet.place(row, name)}: {table.place(animal[row])} belongs to {str(of_animal[row])!r} and is seen in "
            f"{str(own[row])!r}. "
            "An animal keeps one group: correct the row, or do not group by this column."
        )
    for row in np.flatnonzero((own == "") & (animal < 0))[:3]:
        values.findings.problem(f"{sheet.place(row)}: a sighting of no individual needs its {name!r}. Fill it in.")
    return np.where(animal < 0, own, of_animal)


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
            found = occasion_of_event(study, role, source.dates(name)[rows], animal, dates, values)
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
    keys = [label_keys(column, conventions) for column in study.groups.values()]  # type: ignore[arg-type]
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
