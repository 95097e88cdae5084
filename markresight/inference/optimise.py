"""From a starting point to a checked local minimum and its curvature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]

FLAT = 1e-4  # less curvature than this is a standard error above 100 on the link scale
GAIN = 2e-6  # a minimum is reached when Newton's method promises less than this


@dataclass(frozen=True)
class Minimum:
    """A point with the eigenvalues and eigenvectors of its Hessian."""

    theta: np.ndarray
    value: float
    curvatures: np.ndarray
    directions: np.ndarray
    converged: bool

    @property
    def flat(self) -> np.ndarray:
        """Which directions the data do not determine."""
        return self.curvatures < FLAT


def whitening(curvatures: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Coordinates in which the curvature is about 1, and a unit step is never a long one."""
    return directions / np.sqrt(np.maximum(np.abs(curvatures), 0.25))


def hessian(function: Function, theta: np.ndarray, gradient: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The Hessian, from differences of the exact gradient along the columns of `axes`."""
    step = 1e-6
    changes = np.array([function(theta + step * axis)[1] - gradient for axis in axes.T]) / step
    whitened = np.nan_to_num(changes @ axes, posinf=0, neginf=0)
    back = np.linalg.inv(axes)
    return back.T @ ((whitened + whitened.T) / 2) @ back


def descend(
    function: Function, theta: np.ndarray, axes: np.ndarray, tolerance: float = 1e-6
) -> tuple[np.ndarray, float]:
    """The lowest point that L-BFGS-B finds in the coordinates `axes`, and its value."""
    best, lowest = theta, np.inf

    def whitened(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, lowest
        point = theta + axes @ x
        # A leap can land on a plateau where a probability is 0 or 1 and nothing leads back, so it is turned away.
        value, gradient = (np.inf, x) if np.abs(point - best).max() > 6.0 else function(point)
        if value == np.inf:
            return min(lowest, 1e300) + 1.0, np.zeros(len(x))
        if value < lowest:
            best, lowest = point, value
        return value, gradient @ axes

    options = {"maxcor": 25, "gtol": tolerance, "ftol": 1e-14, "maxiter": 300 + 3 * len(theta), "maxls": 12}
    minimize(whitened, np.zeros(len(theta)), jac=True, method="L-BFGS-B", options=options)
    return best, lowest


def settle(function: Function, theta: np.ndarray, axes: np.ndarray) -> Minimum:
    """Check a point by Newton's method, whatever the optimiser reported, and go on until it is a minimum."""
    for _ in range(12):
        value, gradient = function(theta)
        matrix = hessian(function, theta, gradient, axes)
        curvatures, directions = np.linalg.eigh(matrix)
        step = -directions @ (gradient @ directions / np.maximum(np.abs(curvatures), FLAT))
        settled = -step @ gradient / 2 < GAIN
        if settled:
            polished = function(theta + step)[0]
            if polished < value + 1e-9 + 1e-13 * abs(value):
                theta, value = theta + step, polished
            curvatures, directions = _sharpen(function, theta, matrix, curvatures, directions, axes)
            if curvatures[0] > -FLAT:
                return Minimum(theta, value, curvatures, directions, True)
            step = directions[:, 0] * (1 if gradient @ directions[:, 0] <= 0 else -1)  # off the saddle
        axes = whitening(curvatures, directions)
        nearer, lower = descend(function, _along(function, theta, value, step), axes)
        if not lower < value - 1e-10:
            # Rounding can hide a last small gain from the values, though not from the gradient.
            return Minimum(theta, value, curvatures, directions, bool(settled or -step @ gradient / 2 < 1e-4))
        theta = nearer
    return Minimum(theta, lower, curvatures, directions, False)


def _along(function: Function, theta: np.ndarray, value: float, step: np.ndarray) -> np.ndarray:
    """A lower point along the step: shortened until it gains, or stretched while it does, as towards a boundary."""
    step = step / max(1.0, np.abs(step).max() / 3.0)
    for _ in range(20):
        trial = function(theta + step)[0]
        if trial < value:
            while np.abs(step).max() < 6.0 and (further := function(theta + 2 * step)[0]) < trial:
                step, trial = 2 * step, further
            return theta + step
        step = step / 3
    return theta


def _sharpen(
    function: Function,
    theta: np.ndarray,
    matrix: np.ndarray,
    curvatures: np.ndarray,
    directions: np.ndarray,
    axes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Measure weak directions again by central differences, so that none is called flat or curved by rounding."""
    assumed = (np.linalg.solve(axes, directions) ** 2).sum(axis=0)
    weak = np.flatnonzero(curvatures < 1e-2 + 1e-3 * assumed)
    if len(weak) == 0:
        return curvatures, directions
    rotated, step = directions.T @ matrix @ directions, 1e-4
    for index in weak:
        ahead, behind = (function(theta + sign * step * directions[:, index]) for sign in (1, -1))
        if ahead[0] + behind[0] < np.inf:
            rotated[index] = rotated[:, index] = (ahead[1] - behind[1]) @ directions / (2 * step)
    curvatures, turn = np.linalg.eigh(rotated)
    return curvatures, directions @ turn
