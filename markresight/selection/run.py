"""Fitting a set of models."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from ..errors import FitWarning, ModelError
from ..inference.fit import Fit
from ..inference.model import Model
from ..inference.resampling import check_covariance
from ..parallel import run_tasks
from .fit_set import Failure, FitSet, check_c_hat


def fit_set(
    models: Iterable[Model | Fit],
    c_hat: float = 1.0,
    *,
    cov_type: str = "hessian",
    seed: int = 0,
    replicates: int | None = None,
    starts: int = 0,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = True,
) -> FitSet:
    """Fit models of one study, to rank and average them."""
    listed = list(models)
    c_hat = check_c_hat(c_hat)
    check_covariance(cov_type, replicates)
    check_comparable([each.model if isinstance(each, Fit) else each for each in listed])
    options = {"cov_type": cov_type, "seed": seed, "replicates": replicates, "starts": starts}
    running: dict[str, Any] = {"workers": workers, "executor": executor, "progress": progress}
    fitted = FitSet(run_tasks(partial(_fit, options), listed, description="models", **running), c_hat)
    for doubt in fitted.warnings:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return fitted


def check_comparable(models: list[Model]) -> None:
    """Only likelihoods of the same data share a table."""
    if not models or not all(isinstance(model, Model) for model in models):
        raise ModelError("fit_set takes a list of models, such as ZIPNE.candidates(study, ...) gives.")
    first = models[0]
    for model in models[1:]:
        if model.study is not first.study and model.study.fingerprint != first.study.fingerprint:
            raise ModelError(
                f"{first.name} and {model.name} are of different data, so they cannot be compared. Use one study."
            )
        if model.kind != first.kind:
            raise ModelError(
                f"{first.kind} and {model.kind} cannot be compared: their likelihoods are of different data, or "
                "conditional on different things. Fit each kind as a set of its own."
            )


def _fit(options: dict[str, Any], model: Model | Fit) -> Fit | Failure:
    if isinstance(model, Fit):
        return model
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            return model.fit(**options, progress=False)
    except Exception as error:
        return Failure(model, str(error))
