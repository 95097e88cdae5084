"""A Study in words."""

from html import escape

import numpy as np
import pandas as pd

from .study import Study


class Summary(str):
    """Text that shows as it prints, at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self)}</pre>"


def summarise(study: Study) -> Summary:
    """The animals, groups and covariates, the sightings on each occasion, and the notes."""
    weights = np.abs(study.freq)
    lines = [f"Marked animals: {study.n_animals:,}", f"Occasions: {study.n_occasions}"]
    if losses := weights[study.freq < 0].sum():
        lines.append(f"Losses on capture: {losses:g}")
    for title, table in (("animals", study.animal_columns), ("surveys", study.survey_columns)):
        if names := [name for name in table if name not in ("freq", "id", "occasion", *study.group_columns)]:
            lines.append(f"Columns of the {title}: {', '.join(names)}")
    if study.group_columns:
        groups = study.animals.assign(freq=weights).groupby(list(study.group_columns))["freq"].sum()
        lines += ["", groups.rename("marked animals").to_frame().to_string(float_format="{:g}".format)]
    occasions = pd.DataFrame({"occasion": range(1, study.n_occasions + 1), "animals seen": weights @ (study.cells > 0)})
    if study.cells.max(initial=0) > 1:
        occasions["sightings"] = weights @ study.cells.clip(0)
    for name in ("unmarked", "unidentified", "failed", "auxiliary"):
        if name in study.survey_columns:
            occasions[name] = pd.DataFrame(study.survey_values(name)).sum(min_count=1)
    occasions["interval"] = np.append(study.intervals[0], np.nan)
    lines += ["", occasions.to_string(index=False, na_rep="", float_format="{:.10g}".format, max_rows=60)]
    return Summary("\n".join([*lines, *(f"Note: {note}" for note in study.notes)]))
