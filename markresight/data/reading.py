"""The reader that a file's name calls for."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

from ..errors import DataError, suggest
from .frames import Source
from .inp import read_inp
from .study import Study
from .table import read_table


def reader_for(path: Source) -> Callable[..., Study]:
    """`read_inp` for a file that ends in .inp, and `read_table` for anything else."""
    return read_inp if isinstance(path, str | Path) and Path(path).suffix.lower() == ".inp" else read_table


def read_any(path: Source, **options: Any) -> Study:
    """Read the file with its reader, which must know every option."""
    reader = reader_for(path)
    known = list(signature(reader).parameters)[1:]
    for name in options:
        if name not in known:
            raise DataError(f"{reader.__name__} has no option {name!r}. {suggest(name, known)}")
    return reader(path, **options)
