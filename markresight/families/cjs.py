"""CJS: the Cormack-Jolly-Seber model."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..data.study import BLANK, Study
from ..design.parameter import Spec
from ..inference.declared import Declared
from ..inference.model import Terms, Values
from ..inference.reals import Reals
from ..kernels.recursion import HERE
from ..kernels.steps import forward
from ..kernels.tape import log, where
from .open_population import OPEN_MEANINGS, OpenModel, allowed_states, draw_states
from .shared import (
    covariates_of,
    each_animal,
    marking_occasion,
    refuse_counts,
    refuse_no_encounters,
    simulated_study,
    unused_animals,
)


class Released(OpenModel):
    """A likelihood that is conditional on each animal's release."""

    @cached_property
    def after_release(self) -> np.ndarray:
        """The cells that the likelihood runs through."""
        return self.in_study & (self.histories.occasion > self.histories.marked[:, None])

    @cached_property
    def looked_for(self) -> np.ndarray:
        """Those of them in which the animal could have been encountered."""
        return self.after_release & (self.histories.cells != BLANK)

    def sample_size(self) -> float:
        histories = self.histories
        released = ((histories.cells > 0) & self.after_release) | (histories.occasion == histories.marked[:, None])
        return histories.total(released & (histories.occasion < histories.end[:, None])).sum()

    def doubts(self) -> list[str]:
        never = self.histories.marked >= self.study.n_occasions
        return super().doubts() + unused_animals(self.histories, never, "were never encountered or released")

    def released_study(self, rows: np.ndarray, drawn: np.ndarray) -> Study:
        """Simulated encounters after each animal's own release. One that was lost is removed at the same occasion."""
        histories, history = self.histories, self.histories.number[rows]
        kept = np.where(self.after_release, BLANK, histories.cells)[history]
        animals = covariates_of(self.study, rows)
        marked = histories.marked[history]
        animals["marked"] = np.where(marked < self.study.n_occasions, marked + 1.0, np.nan)
        return simulated_study(self.study, np.where(self.looked_for[history], drawn, kept), animals)


class CJS(Released):
    """Apparent survival from live recaptures, conditional on release.

    Each parameter takes a formula, a number that fixes it, or a `Parameter`.

    Args:
        study: Histories of 1, 0 and `.`. A negative frequency is a loss on capture.
        phi: Apparent survival over one unit of time.
        p: The chance of recapture.
    """

    meanings = {"phi": OPEN_MEANINGS["phi"], "p": "chance of recapture"}

    def __init__(self, study: Study, *, phi: Spec = None, p: Spec = None) -> None:
        super().__init__(study, {"phi": phi, "p": p})

    def marking(self) -> np.ndarray:
        refuse_counts(self.study, "CJS")
        return marking_occasion(self.study, self.study.cells > 0)

    def parameters(self) -> list[Declared]:
        refuse_no_encounters(self.looked_for, "CJS", "an occasion after some animal's release")
        histories = self.histories
        caught = self.looked_for & (histories.cells > 0)
        share = (histories.total(caught).sum() + 0.5) / (histories.total(self.looked_for).sum() + 1)
        return [
            *self.open_parameters(),
            Declared("p", "probability", self.on_cells(self.looked_for), min(2 * share, 0.7)),
        ]

    def log_likelihood(self, real: Reals) -> Terms:
        cells = self.histories.cells
        emission = log(where(cells > 0, real.p, 1.0 - real.p))
        allowed = allowed_states(cells) * self.after_release
        return [(forward(allowed, self.transitions(real), emission), self.histories.freq)]

    def draw(self, real: Values, rng: np.random.Generator) -> Study:
        rows = each_animal(self.study, rng)
        history = self.histories.number[rows]
        here = draw_states(HERE, self.chances_of_moving(real)[:, history], rng) == HERE
        return self.released_study(rows, here & (rng.random(here.shape) < real.p[history]))
