"""What a file holds, what was assumed in reading it, and what looks wrong."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError, DataWarning
from .columns import Factor
from .frames import Source
from .reading import read_any
from .study import Study


@dataclass(frozen=True)
class Report:
    """The study with its doubts, or the problems that kept it from being read."""

    study: Study | None
    problems: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Could the data be read?"""
        return not self.problems

    def __str__(self) -> str:
        if self.study is None:
            return "\n- ".join(["The data cannot be used:", *self.problems])
        return self.study.summary() + "\n\n" + "\n- ".join(["Worth a look:", *(self.doubts or ["nothing"])])


def check(path: Source, **options: Any) -> Report:
    """Read the data and report on them, without raising for bad data."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the summary lists them
            study = read_any(path, **options)
    except DataError as error:
        return Report(None, tuple(line.strip() for line in str(error).splitlines()))
    doubts = []
    if unseen := int((study.cells <= 0).all(axis=1).sum()):
        doubts.append(f"Rows of animals that were never seen: {unseen}.")
    if empty := (np.flatnonzero((study.cells <= 0).all(axis=0)) + 1).tolist():
        doubts.append(f"No marked animal was seen on occasions {empty}.")
    for name, column in study.animal_columns.items():
        if missing := int((column.codes < 0 if isinstance(column, Factor) else np.isnan(column)).sum()):
            doubts.append(f"Rows without a value of {name!r}: {missing}. A model cannot use it.")
        if name == "id" and isinstance(column, Factor) and len(np.unique(column.codes)) < len(column):
            doubts.append("An id is on several rows, and each row counts as a different animal.")
    return Report(study, doubts=tuple(doubts))
