"""The functions that formulas may call."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from ..data.columns import Factor
from ..errors import ModelError

MOST_DEGREES = 100

CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff")
LEARNED = ("center", "scale", "standardize", "poly", "bs", "cr")
_UNARY = {
    name: getattr(np, name)
    for name in ["log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "floor", "ceil"]
}


def _of_one(function: Callable[..., Any]) -> Callable[..., Any]:
    """Refuse a further argument, which NumPy would take for an array to overwrite."""
    return lambda x: function(x)


ELEMENTWISE: dict[str, Callable[..., Any]] = {name: _of_one(f) for name, f in _UNARY.items()}
ELEMENTWISE |= dict.fromkeys(["minimum", "pmin"], lambda x, y: np.minimum(x, y))
ELEMENTWISE |= dict.fromkeys(["maximum", "pmax"], lambda x, y: np.maximum(x, y))
ELEMENTWISE |= dict.fromkeys(["where", "ifelse"], lambda condition, x, y: np.where(condition, x, y))
ELEMENTWISE["numeric"] = lambda x: x


def as_numbers(value: Any, node: ast.AST) -> Any:
    """A value for arithmetic. A factor of numbers, such as `time`, gives those numbers."""
    if isinstance(value, Factor) and all(isinstance(level, int | float) for level in value.levels):
        return np.array([*value.levels, np.nan], dtype=float)[value.codes]
    if isinstance(value, Factor | str):
        name = ast.unparse(node)
        raise ModelError(f"{name} mixes text with numbers. Use a column of text as it is, or compare it with a label.")
    return np.asarray(value, dtype=float)


def as_factor(value: Any, order: list[Any] | None = None) -> Factor:
    """Numbers or truth values as a factor, perhaps with its levels in a given order."""
    if not isinstance(value, Factor):
        if value.dtype.kind == "b":
            value = Factor(value.astype(np.intp), (False, True))
        else:
            numbers = np.unique(value[np.isfinite(value)])
            levels = tuple(int(number) if number.is_integer() else number for number in numbers.tolist())
            value = Factor(np.where(np.isfinite(value), np.searchsorted(numbers, value), -1), levels)
    return value if order is None else recode(value, tuple(order))


def recode(factor: Factor, levels: tuple[Any, ...]) -> Factor:
    """The same labels under other levels; one that is not among them becomes missing."""
    position = {str(level): code for code, level in enumerate(levels)} | {
        level: code for code, level in enumerate(levels)
    }
    codes = [position.get(level, position.get(str(level), -1)) for level in factor.levels]
    return Factor(np.array([*codes, -1])[factor.codes], levels)


def learn(
    name: str, sample: np.ndarray, freq: Any, arguments: list[Any], named: dict[Any, Any]
) -> Callable[[np.ndarray], np.ndarray]:
    """A transformation whose centre, scale or knots come from `sample` and stay the same for new data."""
    known = np.isfinite(sample)
    sample, weights = sample[known], np.ones(known.sum()) if freq is None else np.abs(freq[known])
    sizes = [*arguments[:1], named.get("df"), named.get("degree"), *arguments[2:3]]
    if any(isinstance(size, int | float) and size > MOST_DEGREES for size in sizes):
        raise ModelError(f"{name}() takes at most {MOST_DEGREES} degrees of freedom. Ask for fewer.")
    if name in ("bs", "cr"):
        import patsy

        spline = getattr(patsy, name).__patsy_stateful_transform__()
        spline.memorize_chunk(sample, *arguments, **named)
        spline.memorize_finish()
        return lambda x: np.asarray(spline.transform(x, *arguments, **named))
    mean = np.average(sample, weights=weights)
    deviation = np.sqrt(weights @ (sample - mean) ** 2 / max(weights.sum() - 1, 1)) or 1.0
    if name == "poly":
        return _polynomial(sample, weights, mean, deviation, *arguments, **named)
    if arguments or named:
        raise ModelError(f"{name}() takes one argument.")
    return lambda x: (x - mean) / (1.0 if name == "center" else deviation)


def _polynomial(
    sample: np.ndarray, weights: np.ndarray, mean: float, deviation: float, degree: int = 1, raw: bool = False
) -> Callable[[np.ndarray], np.ndarray]:
    if not 1 <= degree < len(np.unique(sample)):
        raise ModelError(f"poly() of degree {degree} needs more distinct values than that. Lower the degree.")
    if raw:
        return lambda x: np.vander(x, degree + 1, increasing=True)[:, 1:]

    def powers(x: np.ndarray) -> np.ndarray:
        return np.vander((x - mean) / deviation, degree + 1, increasing=True)

    triangle = np.linalg.qr(powers(sample) * np.sqrt(weights)[:, None], mode="r")
    orthonormal = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])[:, 1:]
    return lambda x: powers(x) @ orthonormal
