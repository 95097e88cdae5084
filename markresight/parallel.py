"""Running many independent tasks."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    description: str,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = True,
) -> list[Result]:
    """The function's result for each task, in order."""
    from tqdm import tqdm

    results = executor.map(function, tasks) if executor else map(function, tasks)
    return list(tqdm(results, description, len(tasks), leave=False, delay=2, disable=None if progress else True))
