"""MARK's encounter files."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from .assemble import finish, survey_table
from .cells import parse_histories
from .columns import Column, Factor
from .frames import RESERVED, Source, factor, first_frame
from .study import Study
from .text import PathLike, read_text, refuse

_BLOCK = re.compile(r"^[ \t]*([a-z][a-z \t]{0,40}?)group\s*=\s*([0-9]{1,6})\s*;([^;]*);?", re.I | re.M)
Blocks = dict[tuple[str, int], list[float]]


def read_inp(
    path: PathLike,
    groups: Mapping[str, Sequence[Any]] | None = None,
    covariates: Sequence[str] | None = None,
    intervals: Sequence[float] | None = None,
    surveys: Source | None = None,
    cell_width: int | None = None,
) -> Study:
    """Read a MARK encounter file.

    `groups` names the frequency columns; several keys cross, the first varying fastest. `covariates` names the
    columns after them. `cell_width` is the characters for each occasion, 1 or 2, where the file does not show it.
    """
    notes: list[str] = []
    source, text = str(path), read_text(path, notes)
    histories, lines, values, ids, blocks = _records(text, source, notes)
    groups, names = _columns(values, groups, covariates, source, notes)
    frame = None if surveys is None else first_frame(surveys, notes)
    counted = any(name == "known_marks" for name, _ in blocks) or (frame is not None and "known_marks" in frame)
    counted |= intervals is not None and 2 * (len(intervals) + 1) == len(histories[0])
    counted |= any(len(block) * 2 == len(histories[0]) for (name, _), block in blocks.items() if name != "unmarked")
    cells = parse_histories(histories, lines, cell_width, counted, source, notes)
    n_groups = values.shape[1] - len(names)
    row, group = np.nonzero(values[:, :n_groups])
    if not len(row):
        refuse(source, ["every frequency is 0, so there are no animals."])
    codes = np.array(list(product(*(range(len(levels)) for levels in reversed(list(groups.values()))))))[:, ::-1]
    animals: dict[str, Column] = {"freq": values[row, group]}
    if all(ids):
        animals["id"] = factor(ids)[row]
    animals |= {name: Factor(codes[group, at], tuple(levels)) for at, (name, levels) in enumerate(groups.items())}
    animals |= {name: values[row, n_groups + at] for at, name in enumerate(names)}
    table = survey_table(animals, list(groups), frame, cells.shape[1], source)
    occasion, column = np.asarray(table["occasion"]), np.zeros(len(table["occasion"]), dtype=int)
    for name, levels in reversed(list(groups.items())):
        labels = table[name]
        assert isinstance(labels, Factor)
        column = column * len(levels) + labels.codes
    lengths = np.ones(cells.shape[1] - 1) if intervals is None else np.asarray(intervals, float)
    starts = np.flatnonzero(np.append(1, lengths) > 0)
    problems = [f"{name} is in both the file and the surveys. Keep one." for name, _ in blocks if name in table]
    for (name, number), block in blocks.items():
        by_session = name == "unmarked" and len(block) == len(starts)
        if not 1 <= number <= n_groups or not (by_session or len(block) == cells.shape[1]):
            problems.append(
                f"the block of {name} for group {number} has {len(block)} values, but there are {n_groups} groups and "
                f"{cells.shape[1]} occasions. Correct it, or give `intervals` if it has a value for each session."
            )
            continue
        totals = np.asarray(table.setdefault(name, np.full(len(occasion), np.nan)))
        for at, value in zip(starts if by_session else range(len(block)), block, strict=True):
            totals[(column == number - 1) & (occasion == at + 1)] = value
    refuse(source, problems)
    return finish(Study(cells[row], animals, table, tuple(groups), tuple(notes), source), intervals)


def _numbers(tokens: list[str], place: str, problems: list[str]) -> list[float]:
    numbers = []
    for token in tokens:
        try:
            numbers.append(math.nan if token.lower() in (".", "na") else float(token))
        except ValueError:
            problems.append(f"{place}: {token[:40]!r} is not a number. Correct it, or put it inside /* */.")
    return numbers


def _records(text: str, source: str, notes: list[str]) -> tuple[list[str], list[int], np.ndarray, list[str], Blocks]:
    """The histories with their lines, numbers and ids, and the blocks of totals."""
    problems: list[str] = []
    blocks: Blocks = {}
    leading = [re.match(r"\s*/\*(.*?)\*/", line) for line in text.split("\n")]
    if text.rfind("/*") > text.rfind("*/"):
        refuse(source, ["the last comment is never closed. End it with */."])
    text = re.sub(r"/\*.*?\*/", lambda found: " " + "\n" * found[0].count("\n"), text, flags=re.S)
    if kind := re.search(r"nest\s+survival|recovery\s+matrix|known\s+fate", text, re.I):
        refuse(source, [f"these are {kind[0].lower()} data, which are not supported. Use Program MARK."])

    def take_block(found: re.Match[str]) -> str:
        key = RESERVED.get(re.sub(r"\s", "", found[1].lower()), ""), int(found[2])
        if key[0] not in ("unmarked", "unidentified", "known_marks", "superpopulation") or key in blocks:
            problems.append(
                f"the block {found[1].strip()!r} of group {key[1]} is unknown or repeated. Correct its name."
            )
        blocks[key] = _numbers(found[3].split(), f"block {found[1].strip()!r}", problems)
        return "\n" * found[0].count("\n")

    histories, lines, rows, ids = [], [], [], []
    for line, content in enumerate(_BLOCK.sub(take_block, text).split("\n"), 1):
        for tokens in filter(None, (record.split() for record in content.split(";"))):
            histories.append(tokens[0])
            lines.append(line)
            rows.append(_numbers(tokens[1:], f"line {line}", problems))
            ids.append(found[1].strip() if (found := leading[line - 1]) else "")
            if len(tokens) == 1 or len(rows[-1]) != len(rows[0]):
                problems.append(f"line {line}: give the history and then the same number of values as on other lines.")
            if ";" not in content:
                notes.append(f"Line {line} has no semicolon, and was read as one record.")
    refuse(source, problems if histories else ["there are no histories. Give lines such as '0110 1;'."])
    return histories, lines, np.array(rows), ids, blocks


def _columns(
    values: np.ndarray,
    groups: Mapping[str, Sequence[Any]] | None,
    covariates: Sequence[str] | None,
    source: str,
    notes: list[str],
) -> tuple[Mapping[str, Sequence[Any]], list[str]]:
    """The groups and the covariates' names, with what was not given assumed."""
    total, names = values.shape[1], [covariates] if isinstance(covariates, str) else list(covariates or ())
    if groups:
        n_groups = math.prod(len(levels) for levels in groups.values())
    elif covariates is not None:
        n_groups = max(total - len(names), 1)
    else:
        n_groups = max(int(np.cumprod((values == np.round(values)).all(axis=0)).sum()), 1)
    if covariates is None and not groups:
        names = [f"covariate_{chr(ord('a') + at % 26) * (at // 26 + 1)}" for at in range(total - n_groups)]
    given = ["freq", "id", "occasion", *(groups or ()), *names]
    if len(set(given)) < len(given):
        refuse(source, ["give groups and covariates different names, other than 'freq', 'id' and 'occasion'."])
    if n_groups + len(names) != total:
        refuse(source, [f"{total} numbers follow a history, not {n_groups + len(names)}. Check groups and covariates."])
    if not groups and (n_groups > 1 or (names and covariates is None)):
        notes.append(f"Assumed {n_groups} groups and {len(names)} covariates. Name them with groups= and covariates=.")
    return groups or ({"group": range(1, n_groups + 1)} if n_groups > 1 else {}), names
