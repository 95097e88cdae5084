"""What a family declares: its parameters and its derived values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ..design.grid import Grid
from ..kernels.tape import Traced

if TYPE_CHECKING:
    from .evaluation import OnRows
    from .reals import Reals

# A size is a positive number of animals. Unlike a rate, it has no meaning at infinity.
Scale = Literal["probability", "positive", "size", "real"]


@dataclass(frozen=True, eq=False)
class Declared:
    """A parameter: where it lives, and a rough real value (one, or one for each cell) to start from."""

    name: str
    scale: Scale
    grid: Grid
    start: Any

    @property
    def default_link(self) -> str:
        return "logit" if self.scale == "probability" else "log"


@dataclass(frozen=True)
class FromParameters:
    """A value that follows from one design row of some parameters."""

    parameters: tuple[str, ...]
    scale: Scale
    function: Callable[[OnRows], Traced]
    grid: Grid | None = None  # by default that of the first parameter


class Distribution(NamedTuple):
    """The probabilities of 0, 1, 2, ... animals up to a ceiling. It is `open_ended` if the data set no upper limit."""

    probabilities: np.ndarray
    open_ended: bool


@dataclass(frozen=True, eq=False)
class BySurvey:
    """A value for the groups and occasions where `at` is true.

    `function` gives an array by group and occasion. `known` animals bound the interval from below; with `on_excess`
    the interval is built on the rest. `variance` is what remains when the parameters are known. A row where
    `estimable` is false is never shown as an estimate. `posterior` gives each row's distribution.
    """

    scale: Scale
    at: np.ndarray
    function: Callable[[Reals], Traced]
    unit: Literal["occasion", "session", "study"] = "occasion"
    known: np.ndarray | None = None
    on_excess: bool = False
    variance: Callable[[Reals], Traced] | None = None
    estimable: np.ndarray | None = None
    posterior: Callable[[], list[Distribution]] | None = None


@dataclass(frozen=True)
class Stacked:
    """Several values shown as one table, with a column that tells them apart."""

    column: str
    parts: Mapping[str, FromParameters]


Reported = FromParameters | BySurvey | Stacked
