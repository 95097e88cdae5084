"""Field records, one row for each sighting, become a table of animals and a table of surveys."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .cells import MAX_OCCASIONS
from .frames import MISSING, typed
from .text import refuse

_TOTALS = ("unmarked", "unidentified")


def tabulate(
    records: pd.DataFrame, animals: pd.DataFrame | None, surveys: pd.DataFrame | None, source: str, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Count the sightings by animal and occasion. The ids 'unmarked' and 'unidentified' go to the totals."""
    key = "occasion" if "occasion" in records else "date"
    problems: list[str] = []
    when = np.asarray(typed(records, key, "sightings", problems))
    count = np.asarray(typed(records, "count", "sightings", problems)) if "count" in records else np.ones(len(records))
    refuse(source, problems)
    ids = records["id"].str.casefold()
    bad = np.isnan(when) | ids.isin(MISSING).to_numpy() | ~(count >= 0) | (count != np.round(count))
    refuse(
        source, [f"line {line}: a sighting needs an id, its {key} and a whole count." for line in records.index[bad]]
    )
    if key == "date":
        when = when.astype("datetime64[D]")
    if surveys is None:
        if key == "occasion" and not 1 <= when.max() <= MAX_OCCASIONS:
            refuse(source, [f"number the occasions from 1 to at most {MAX_OCCASIONS:,}."])
        times = np.unique(when) if key == "date" else np.arange(1, int(when.max()) + 1)
        surveys = pd.DataFrame({key: times.astype(str)})
        notes.append(f"The {len(times)} occasions come from the sightings. Give `surveys` if some had no sighting.")
    if key not in surveys:
        refuse(source, [f"the sightings have a column {key!r}, so the surveys need one too."])
    survey_when = np.asarray(typed(surveys, key, "surveys", problems)).astype(when.dtype)
    times = np.unique(survey_when)
    if len(times) > MAX_OCCASIONS:
        problems.append(f"there are more than the limit of {MAX_OCCASIONS:,} occasions.")
    if key == "occasion" and not np.array_equal(times, np.arange(1, len(times) + 1)):
        problems.append("number the surveys 1, 2, ... without gaps; a row with surveyed = 0 fills a gap.")
    problems += [
        f"line {at}: no survey has this {key}. Add it to the surveys." for at in records.index[~np.isin(when, times)]
    ]
    marked = ~ids.isin(_TOTALS).to_numpy()
    if animals is None:
        animals = records.loc[marked & ~ids.duplicated().to_numpy(), ["id"]]
        notes.append("There is no list of marked animals, so marks that were never seen are missing. Give `animals`.")
    if "id" not in animals or animals.empty or animals["id"].str.casefold().duplicated().any():
        refuse(source, ["the marked animals need a column 'id' that names each animal once."])
    row = pd.Index(animals["id"].str.casefold()).get_indexer(ids)
    for line, label in records["id"][marked & (row < 0)].items():
        problems.append(
            f"line {line}: {label!r} is not a marked animal. Add it, or write 'unmarked' or 'unidentified'."
        )
    refuse(source, problems)
    column = np.searchsorted(times, when)
    counts = np.zeros((len(animals), len(times)), dtype=np.int64)
    np.add.at(counts, (row[marked], column[marked]), count[marked].clip(0, 2**31).astype(np.int64))
    cells = counts.astype(str)
    if "marked" in animals:
        dated = key == "date" and not animals["marked"].str.fullmatch("[0-9]{1,4}").all()
        if dated:
            dates = np.asarray(typed(animals[["marked"]].set_axis(["date"], axis=1), "date", "animals", problems))
            animals = animals.assign(marked=(np.searchsorted(times, dates.astype(when.dtype)) + 1).astype(str))
        first = np.asarray(typed(animals, "marked", "animals", problems))
        cells[(counts == 0) & (np.arange(1, len(times) + 1) < first[:, None])] = ""
    of_survey = np.searchsorted(times, survey_when)
    surveys = surveys.assign(occasion=(of_survey + 1).astype(str))
    for name in _TOTALS if not marked.all() else ():
        chosen = (ids == name).to_numpy()
        if chosen.any() and (name in surveys or len(surveys) != len(times)):
            problems.append(
                f"give the {name} totals in the surveys alone, for each group, and not among the sightings."
            )
        elif chosen.any():
            surveys[name] = np.bincount(column[chosen], count[chosen], len(times))[of_survey].astype(str)
    refuse(source, problems)
    if unused := [name for name in records if name not in ("id", key, "count")]:
        notes.append(f"These columns of the sightings were not used: {', '.join(unused)}.")
    table = pd.DataFrame(cells, index=animals.index, columns=[f"y{at + 1}" for at in range(len(times))])
    joined = pd.concat([animals, table], axis=1)
    joined.attrs = animals.attrs
    return joined, surveys
