"""Every combination of some choices of formula and option."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from ..data.study import Study
from ..errors import ModelError
from ..inference.model import Inapplicable, Model

MOST_CANDIDATES = 100_000


def candidates(family: type[Model], study: Study, choices: Mapping[str, Any]) -> list[Model]:
    """A parameter that a combination lacks (`theta` without a gamma effect) is left out of it, and repeats dropped."""
    lists = {name: list(each) if isinstance(each, list | tuple | range) else [each] for name, each in choices.items()}
    for name in (name for name, alternatives in lists.items() if not alternatives):
        raise ModelError(f"{name} is an empty list, which leaves no model. Give at least one choice.")
    count = math.prod(len(alternatives) for alternatives in lists.values())
    if count > MOST_CANDIDATES:
        raise ModelError(
            f"These choices make {count:,} models, and the limit is {MOST_CANDIDATES:,}. Search in stages."
        )
    models: dict[str, Model] = {}
    refusals: dict[str, Inapplicable] = {}
    for combination in product(*lists.values()):
        arguments = dict(zip(lists, combination, strict=True))
        while True:
            try:
                model = family(study, **arguments)  # type: ignore[call-arg]
                break
            except Inapplicable as refusal:
                refusals[refusal.name] = refusal
                del arguments[refusal.name]
        models.setdefault(model.name, model)
    for name in refusals:
        if not any(model.arguments.get(name) is not None for model in models.values()):
            raise ModelError(str(refusals[name]))
    return list(models.values())
