"""Estimates of one quantity, and the tidy table that shows them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.columns import Table, distinct, encode, plain_values
from ..errors import ModelError, suggest
from .declared import Distribution, Scale
from .intervals import delta_interval, posterior_interval

STATUSES = ("ok", "fixed", "boundary", "not estimable")
OK, FIXED, BOUNDARY, NOT_ESTIMABLE = range(4)
COLUMNS = ("estimate", "se", "lower", "upper", "status")
INTERVALS = ("delta", "profile", "posterior")
MOST_PROFILES = 200  # rows that get a profile interval without being asked


@dataclass(frozen=True, eq=False)
class Estimates:
    """Values with their uncertainty.

    Their covariance is `loadings` times its transpose, plus `extra` on the diagonal; a value on a boundary has none.
    Rows with equal `sameness` are equal by construction.
    """

    estimate: np.ndarray
    loadings: np.ndarray
    extra: np.ndarray
    status: np.ndarray
    scale: Scale
    sameness: np.ndarray
    known: np.ndarray | float = 0.0
    on_excess: bool = False
    profile: Callable[[int, float], tuple[float, float]] | None = None
    needs_profile: np.ndarray | None = None
    posterior: Callable[[], list[Distribution]] | None = None

    @property
    def variance(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.loadings, self.loadings) + self.extra

    def kind_of_interval(self, asked: str | None) -> str:
        """The kind that was asked for, or the default."""
        offered = [kind for kind, way in zip(INTERVALS, (True, self.profile, self.posterior), strict=True) if way]
        if asked is not None and asked not in offered:
            raise ModelError(f"interval={asked!r} is not offered for this value. {suggest(asked, offered)}")
        return asked or ("posterior" if self.posterior else "delta")

    def columns(self, rows: np.ndarray, interval: str | None, level: float) -> dict[str, Any]:
        """The estimate, standard error, limits and status of some rows."""
        kind, status = self.kind_of_interval(interval), self.status[rows]
        estimate, known = self.estimate[rows], np.broadcast_to(self.known, len(self.estimate))[rows]
        se = np.where(status <= FIXED, np.sqrt(self.variance[rows]), np.nan)
        lower, upper = delta_interval(estimate, se, self.scale, level, known if self.on_excess else 0.0)
        if kind == "posterior" and self.posterior:
            distributions = self.posterior()
            for position in np.flatnonzero(status != FIXED):
                lower[position], upper[position] = posterior_interval(distributions[rows[position]], level)
        elif self.profile and self.needs_profile is not None and interval != "delta":
            by_default = np.flatnonzero(self.needs_profile[rows])[:MOST_PROFILES]
            for position in np.flatnonzero(status != FIXED) if kind == "profile" else by_default:
                lower[position], upper[position] = self.profile(rows[position], level)
        if self.scale == "size":  # where the optimiser happened to stop is no number of animals
            estimate = np.where(status == NOT_ESTIMABLE, np.nan, estimate)
            lower, upper = np.maximum(lower, known), np.maximum(upper, known)
        return dict(zip(COLUMNS, (estimate, se, lower, upper, [STATUSES[code] for code in status]), strict=True))

    def table(
        self, labels: Table, interval: str | None, level: float, apart: Sequence[str] | None = ()
    ) -> pd.DataFrame:
        """The tidy table. Equal rows are shown once, unless they differ in a label of `apart`; with None, all are."""
        rows = np.arange(len(self.estimate))
        shown = {name: plain_values(column) for name, column in labels.items()}
        if apart is not None:
            keys = [(self.sameness, len(rows)), *(encode(labels[name]) for name in apart if name in labels)]
            rows, shown = merged_labels(labels, distinct(keys, len(rows))[0])
        kind = self.kind_of_interval(interval)
        if self.posterior:
            shown["interval"] = [kind] * len(rows)
        shown = {f"{name}_" if name in COLUMNS else name: values for name, values in shown.items()}
        frame = pd.DataFrame(shown | self.columns(rows, interval, level))
        frame.attrs.update(interval=kind, level=level)
        return frame


def merged_labels(labels: Table, sameness: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """The first of each set of equal rows, and labels for them. A label that varies within a set lists its values."""
    sameness = _in_rectangles(labels, sameness)
    _, first, number = np.unique(sameness, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rows, shown = first[order], {}
    for name, column in labels.items():
        values = plain_values(column[rows])
        if len(rows) < len(sameness):
            _, example = distinct([(np.argsort(order)[number], len(rows)), encode(column)], len(sameness))
            owner, members = np.argsort(order)[number[example]], list(plain_values(column[example]))
            bounds = np.searchsorted(owner, np.arange(len(rows) + 1))
            if len(example) > len(rows):
                values = [_listed(members[a:b]) for a, b in zip(bounds, bounds[1:], strict=False)]
        shown[name] = values
    return rows, shown


def _in_rectangles(labels: Table, sameness: np.ndarray) -> np.ndarray:
    """Split a set of rows whose lists of labels would also claim rows outside it, until only one label varies in it."""
    size, keys = len(sameness), [encode(column) for column in labels.values()]
    if len(keys) < 2:
        return sameness
    spans = [np.bincount(sameness[distinct([(sameness, size), key], size)[1]], minlength=size) for key in keys]
    ragged = (np.prod(spans, axis=0, dtype=float) != np.bincount(sameness, minlength=size))[sameness]
    return distinct([(sameness, size), *((codes * ragged, count) for codes, count in keys[:-1])], size)[0]


def _listed(values: list[Any]) -> Any:
    if len(values) == 1:
        return values[0]
    return ", ".join(map(str, values if len(values) <= 6 else [*values[:2], "...", values[-1]]))
