import ast
import os
import subprocess
import sys
from pathlib import Path

import markresight as mr

PACKAGE = Path(mr.__file__).parent
LAYERS = [
    "errors",
    "text",
    "storage",
    "parallel",
    "data",
    "design",
    "kernels",
    "inference",
    "families",
    "selection",
    "simulation",
    "output",
    "cli",
    "__main__",
]


def imports_of(path):
    """What a module imports when it runs, as dotted names."""
    package, pending = path.relative_to(PACKAGE.parent).parts[:-1], [ast.parse(path.read_text(encoding="utf-8"))]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield ".".join([*base, *filter(None, [node.module]), node.names[0].name])
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += ast.iter_child_nodes(node)


def test_imports_run_one_way_and_only_the_design_knows_patsy():
    for path in (path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for parts in (name.split(".") for name in imports_of(path)):
            assert parts[0] != "patsy" or layer == "design", path
            if parts[0] == "markresight" and parts[1:] and parts[1] in LAYERS:
                assert LAYERS.index(parts[1]) <= LAYERS.index(layer), (path, parts)


def test_every_public_name_loads_has_a_docstring_and_is_in_the_reference():
    reference, source = (
        (PACKAGE.parent / "docs" / "reference.md").read_text(encoding="utf-8"),
        (PACKAGE / "__init__.py").read_text(),
    )
    for name in mr.__all__:
        assert (
            getattr(mr, name).__doc__
            and f"::: markresight.{name}\n" in reference
            and f"import {name} as {name}" in source
        )


def test_kernels_run_where_no_folder_can_be_written(tmp_path):
    code = """
import pathlib
def refuse(*arguments, **keywords): raise PermissionError
pathlib.Path.mkdir = refuse
import numpy as np
from markresight.kernels.tape import distinct_columns
print(distinct_columns(np.array([4, 4, 9]))[0].tolist())
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path, env=os.environ)
    assert run.stdout == "[0, 0, 1]\n" and "compiling" in run.stderr and "NUMBA_CACHE_DIR" in run.stderr
