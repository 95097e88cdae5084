"""Variances from data sets simulated at the estimate: the sandwich and the parametric bootstrap."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import DataError, ModelError, suggest
from ..parallel import run_tasks
from .declared import BySurvey
from .evaluation import Evaluation
from .objective import Objective
from .solution import Solution, solve

if TYPE_CHECKING:
    from .model import Model

COV_TYPES = ("hessian", "sandwich", "bootstrap")
DEFAULT_REPLICATES = 200
_BATCH = 10


@dataclass(frozen=True, eq=False)
class Replicates:
    """For each simulated data set (rows): the error of the coefficients, and that of N against its own true N.

    A sandwich takes one scoring step from the estimate for a fit; a bootstrap refits.
    """

    cov_type: str
    shifts: np.ndarray
    errors: Mapping[str, np.ndarray]
    failed: int


def check_covariance(cov_type: str, replicates: int | None) -> None:
    """Refuse a covariance that cannot be made, before any work is done."""
    if cov_type not in COV_TYPES:
        raise ModelError(f"There is no cov_type {cov_type!r}. {suggest(cov_type, COV_TYPES)}")
    if replicates is not None and (not isinstance(replicates, int) or replicates < 20):
        raise ModelError(f"replicates={replicates!r} is too few for a variance. Use a whole number of 20 or more.")


def resample(
    model: Model, solution: Solution, cov_type: str, count: int | None, seed: int, **running: Any
) -> Replicates:
    """Simulate data sets at the estimate. Each has its own seed, so the result is the same for any workers."""
    count = count or DEFAULT_REPLICATES
    batches = [range(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH)]
    task = partial(_replicate, model, solution, cov_type, seed)
    done = [each for batch in run_tasks(task, batches, description=cov_type, **running) for each in batch]
    if len(done) < count / 2:
        raise ModelError(
            f"Only {len(done)} of {count} data sets simulated from this fit could be used, so it has no {cov_type} "
            "variances. The data are too sparse for the model; simplify it."
        )
    errors = {name: np.array([each[1][name] for each in done]) for name in done[0][1]}
    return Replicates(cov_type, np.array([each[0] for each in done]), errors, count - len(done))


def _replicate(
    model: Model, solution: Solution, cov_type: str, seed: int, numbers: range
) -> list[tuple[np.ndarray, dict[str, np.ndarray]]]:
    values, reported, done = model.real_values(solution.beta), model.reported, []
    for number in numbers:
        try:
            study = model.draw(values, np.random.default_rng([seed, number]))
            replica = model.on(study, same_coefficients=True)
            if cov_type == "sandwich":
                score = Objective(replica, solution.fineness).score(solution.beta)
                beta, shift = solution.beta, solution.root @ (score @ solution.root)
            else:
                refit = solve(replica, model.inside(solution.beta))
                if not refit.converged:
                    continue
                beta, shift = refit.beta, refit.beta - solution.beta
        except (DataError, ModelError):
            continue
        errors = {}
        for name, truth in study.truth.items():
            value, own = reported.get(name), replica.reported.get(name)
            if isinstance(value, BySurvey) and isinstance(own, BySurvey):
                program = Evaluation(replica, own, None, solution.fineness).program
                estimate = np.full(own.at.shape, np.nan)
                estimate[own.at] = program(beta)
                if cov_type == "sandwich":
                    estimate[own.at] += program.derivative(shift)
                errors[name] = (estimate - truth)[value.at]
        if np.isfinite(shift).all():
            done.append((shift, errors))
    return done
