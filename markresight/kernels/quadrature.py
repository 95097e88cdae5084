"""Rules for integrals over an animal's random effect, and the Poisson log-normal integral.

A narrow bump gets Gauss-Hermite nodes, centred and scaled on it. A step, or a bump wide enough to be skewed, gets
evenly spaced nodes: there the trapezoid rule converges exponentially, and Gauss-Hermite does not.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .jit import inner, kernel
from .special import HALF_LOG_2PI

NARROW = 0.3  # the widest bump, as a standard deviation of the log rate, that Gauss-Hermite nodes take
FIXED = 0.0  # the fineness of a rule that is not adapted
MOST_NODES = 4096


class Rule(NamedTuple):
    """Gauss-Hermite nodes, with log weights for a plain integral dz, and how finely to adapt."""

    nodes: np.ndarray
    log_weights: np.ndarray
    fineness: float


@cache
def rule(fixed_nodes: int | None = None, fineness: float = 1.0) -> Rule:
    """The adaptive rule at a fineness, or the fixed one with that many nodes."""
    from scipy.special import roots_hermitenorm

    nodes, weights = roots_hermitenorm(fixed_nodes or round(16 * fineness))
    kept = weights > 0
    return Rule(nodes[kept], np.log(weights[kept]) + nodes[kept] ** 2 / 2, FIXED if fixed_nodes else fineness)


@inner
def spacing(curvature: float, sigma: float, fineness: float) -> float:
    """A distance between even nodes that resolves both the bump and the step exp(-e^(σz)) to about 1e-8."""
    return 1.0 / (fineness * math.sqrt(1.1 * curvature + 3.6 * sigma * sigma))


@inner
def tail_drop(fineness: float) -> float:
    """How far below its peak a log integrand is followed."""
    return 12.0 + 7.0 * fineness


@inner
def poisson_lognormal(
    count: float, log_mean: float, sigma: float, truncated: bool, rule: Rule
) -> tuple[float, float, float]:
    """ln ∫ P(count) dΦ(z) at the mean exp(log_mean + σz), and its derivatives for log_mean and σ.

    With `truncated`, P is conditional on a count above 0.
    """
    if log_mean == -math.inf:
        return (0.0 if count == 0.0 else -math.inf), count, 0.0
    centre, curvature = 0.0, 1.0
    if rule.fineness != FIXED:
        # Start right of the mode, from where Newton's method descends to it.
        if sigma > 0.0:
            centre = min(count * sigma, max((math.log(count + 1.0 / sigma**2) - log_mean) / sigma, 0.0))
            centre = min(centre, (math.log(count + (1.0 + abs(log_mean)) / sigma**2) - log_mean) / sigma)
        for _ in range(100):
            rate = math.exp(log_mean + sigma * centre)
            curvature = 1.0 + sigma * sigma * rate
            step = (sigma * (count - rate) - centre) / curvature
            centre += step
            if not step * step * curvature > 1e-4:
                break
    scale = 1.0 / math.sqrt(curvature)
    hermite = rule.fineness == FIXED or sigma * scale < NARROW
    gap = spacing(curvature, sigma, rule.fineness)
    peak, total, by_mean, by_sigma = -math.inf, 0.0, 0.0, 0.0
    offset, direction = 0, 1
    for node in range(len(rule.nodes) if hermite else MOST_NODES):
        z = centre + (scale * rule.nodes[node] if hermite else gap * offset)
        log_rate = log_mean + sigma * z
        rate = math.exp(log_rate)
        height, slope = count * log_rate - rate - 0.5 * z * z, count - rate
        if truncated:
            seen = -math.expm1(-rate)
            height -= math.log(seen) if rate > 1e-100 else log_rate
            slope -= rate * (1.0 - seen) / seen if rate > 1e-100 else 1.0
        if hermite:
            height += rule.log_weights[node]
        if height > peak:
            shrink = math.exp(peak - height)
            peak, total, by_mean, by_sigma = height, total * shrink, by_mean * shrink, by_sigma * shrink
        if height > peak - 700.0:
            weight = math.exp(height - peak)
            total += weight
            by_mean += weight * slope
            by_sigma += weight * slope * z
        if not hermite and not height > peak - tail_drop(rule.fineness):
            if direction < 0:
                break
            offset, direction = 0, -1
        offset += direction
        if not hermite and node == MOST_NODES - 1:
            total = math.nan
    value = peak + np.log(total * (scale if hermite else gap)) - HALF_LOG_2PI - math.lgamma(count + 1.0)
    return value, by_mean / total, by_sigma / total


@kernel
def poisson_lognormal_rows(
    rule: Rule, truncated: bool, values: np.ndarray, source: np.ndarray, partial: np.ndarray, results: np.ndarray
) -> None:
    """The integral for each row of slots: count, log mean, σ."""
    for i in range(len(results)):
        count, log_mean, sigma = values[source[i, 0]], values[source[i, 1]], values[source[i, 2]]
        results[i], partial[i, 1], partial[i, 2] = poisson_lognormal(count, log_mean, sigma, truncated, rule)
