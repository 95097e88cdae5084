"""The Study: encounter histories, the animals' covariates and the surveys."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .columns import Column, Factor, Table, distinct, encode, to_frame

# A cell above 0 is a count of sightings, or 1 for a capture.
UNSEEN = 0  # `-0` or `0`: not encountered
BLANK = -1  # `..` or `.`: not marked yet, removed, or not surveyed
PRESENT = -2  # `+0`: known to be here, not seen
AWAY = -3  # `*0`: known to be alive and away


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Marked animals and the surveys that looked for them. Readers and simulators make one; it never changes.

    `animal_columns` has a row for each row of `cells`: `freq` (negative for a loss on capture, never 0), the group
    columns, covariates, and perhaps `id` and `marked`. `survey_columns` has at most one row for each group and
    occasion: `occasion` (from 1), the group columns, totals and covariates. A group column is a Factor with the same
    levels in both. `truth` holds the values that a simulated study was drawn with.
    """

    cells: np.ndarray
    animal_columns: Table
    survey_columns: Table
    group_columns: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    source: str = ""
    truth: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", np.ascontiguousarray(self.cells, dtype=np.int32))
        for column in (self.cells, *self.animal_columns.values(), *self.survey_columns.values()):
            (column.codes if isinstance(column, Factor) else column).flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers get the data without what was derived from them.
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def __repr__(self) -> str:
        return f"<Study: {self.n_animals:,} marked animals, {self.n_occasions} occasions>"

    def _repr_html_(self) -> str:
        from .describe import summarise

        return summarise(self)._repr_html_()

    def summary(self) -> str:
        """The animals, groups and occasions, and what was assumed in reading them."""
        from .describe import summarise

        return summarise(self)

    def to_binary(self) -> Study:
        """The study with each count reduced to seen (1) or not seen (0)."""
        from .reduce import to_binary

        return to_binary(self)

    def pool(
        self, by: int | Sequence[Any], intervals: Sequence[float] | None = None, summed: Sequence[str] = ()
    ) -> Study:
        """Merge occasions, `by` at a time (inside each session, if there are sessions) or by a label for each.

        Counts, totals and the survey columns in `summed` are added up. An interval runs from the start of one
        pooled occasion to the start of the next, unless `intervals` gives them.
        """
        from .reduce import pool

        return pool(self, by, intervals, summed)

    def to_csv(self, path: str | Path, surveys: str | Path | None = None) -> Path:
        """Write the animals to `path` and the surveys beside it, or to `surveys`. Returns the surveys' path."""
        from .writing import write_csv

        return write_csv(self, path, surveys)

    def to_inp(self, path: str | Path) -> dict[str, Any]:
        """Write a MARK encounter file. Returns the options with which `read_inp` reads it back."""
        from .writing import write_inp

        return write_inp(self, path)

    @property
    def histories(self) -> pd.DataFrame:
        """The animals' table with the cells as text, in columns y1, y2, ..."""
        from .writing import histories

        return histories(self)

    @property
    def n_occasions(self) -> int:
        """The number of occasions."""
        return self.cells.shape[1]

    @property
    def n_animals(self) -> int | float:
        """The number of marked animals: the sum of the frequencies, losses included."""
        total = float(np.abs(self.freq).sum())
        return round(total) if abs(total - round(total)) < 1e-9 else total

    @property
    def animals(self) -> pd.DataFrame:
        """A copy of the animals' table."""
        return to_frame(self.animal_columns)

    @property
    def surveys(self) -> pd.DataFrame:
        """A copy of the surveys' table."""
        return to_frame(self.survey_columns)

    @property
    def freq(self) -> np.ndarray:
        """How many animals each row stands for; negative for a loss on capture."""
        return np.asarray(self.animal_columns["freq"])

    @cached_property
    def _grouping(self) -> tuple[np.ndarray, np.ndarray, dict[str, Column]]:
        n_rows, n_surveys = len(self.cells), len(self.survey_columns["occasion"])
        joined = {}
        for name in self.group_columns:
            of_animals, of_surveys = self.animal_columns[name], self.survey_columns[name]
            assert isinstance(of_animals, Factor) and isinstance(of_surveys, Factor)
            joined[name] = Factor(np.concatenate([of_animals.codes, of_surveys.codes]), of_animals.levels)
        number, example = distinct([encode(column) for column in joined.values()], n_rows + n_surveys)
        return number[:n_rows], number[n_rows:], {name: column[example] for name, column in joined.items()}

    @property
    def group(self) -> np.ndarray:
        """The group of each row of animals, as an index into `groups`."""
        return self._grouping[0]

    @property
    def groups(self) -> Table:
        """The labels of each group. A study without group columns has one group."""
        return self._grouping[2]

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return max((len(column) for column in self.groups.values()), default=1)

    @cached_property
    def survey_row(self) -> np.ndarray:
        """By group and occasion, the row of the surveys, or -1."""
        rows = np.full((self.n_groups, self.n_occasions), -1)
        occasion = np.asarray(self.survey_columns["occasion"]).astype(int) - 1
        rows[self._grouping[1], occasion] = np.arange(len(occasion))
        return rows

    @cached_property
    def surveyed(self) -> np.ndarray:
        """By group and occasion: has it a row in the surveys that does not say `surveyed` = 0?"""
        return (self.survey_row >= 0) & (self.survey_values("surveyed") != 0)

    def survey_values(self, name: str) -> np.ndarray:
        """A numeric column of the surveys by group and occasion; NaN where it is not given."""
        if name not in self.survey_columns:
            return np.full(self.survey_row.shape, np.nan)
        return np.append(np.asarray(self.survey_columns[name], dtype=float), np.nan)[self.survey_row]

    @cached_property
    def intervals(self) -> np.ndarray:
        """By group, the time from each occasion to the next. A group without one takes another group's, or else 1."""
        given = self.survey_values("interval")[:, :-1]
        shared = given[np.isnan(given).argmin(axis=0), np.arange(given.shape[1])]
        return np.where(np.isnan(given), np.nan_to_num(shared, nan=1.0), given)

    @cached_property
    def session(self) -> np.ndarray:
        """The session of each occasion, from 0. An interval of 0 joins two occasions."""
        return np.concatenate([[0], np.cumsum((self.intervals > 0).any(axis=0))])

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data: equal for equal data, wherever they were read from."""
        digest = hashlib.sha256(repr((self.cells.shape, self.group_columns)).encode() + self.cells.tobytes())
        for table in (self.animal_columns, self.survey_columns):
            for name, column in sorted(table.items()):
                levels = [str(level) for level in column.levels] if isinstance(column, Factor) else None
                values = column.codes.astype(np.int64) if isinstance(column, Factor) else column
                if values.dtype.kind == "f":
                    values = np.where(np.isnan(values), np.nan, values + 0.0)  # one bit pattern for NaN and for 0
                digest.update(repr((name, levels)).encode() + values.tobytes())
        return digest.hexdigest()
