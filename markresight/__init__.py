"""Abundance and survival from marked animals seen again, by maximum likelihood."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Editors and type checkers read these imports. At run time each name loads on first use, so that
# `import markresight` and `markresight --help` import nothing heavy.
if TYPE_CHECKING:
    from .data.study import Study as Study
    from .errors import DataError as DataError
    from .errors import DataWarning as DataWarning
    from .errors import FitWarning as FitWarning
    from .errors import ModelError as ModelError

_MODULE_OF = {
    "DataError": "errors",
    "DataWarning": "errors",
    "FitWarning": "errors",
    "ModelError": "errors",
    "Study": "data.study",
}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'markresight' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
