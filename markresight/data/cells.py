"""The text of histories becomes cells."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .study import AWAY, BLANK, PRESENT, UNSEEN
from .text import refuse

MAX_OCCASIONS = 2_000
CODES = {"+0": PRESENT, "-0": UNSEEN, "*0": AWAY, "..": BLANK, ".": BLANK}
_CELL = CODES | {str(count): count for count in range(10)} | {f"{count:02}": count for count in range(100)}


def restore_zeros(histories: list[str], n_occasions: int, notes: list[str]) -> list[str]:
    """Put back the leading zeros that a spreadsheet took from yes/no histories of a known length."""
    short = sum(len(history) < n_occasions for history in histories)
    # Beyond 15 digits a spreadsheet also rounds, and what it rounded is gone.
    pattern = re.compile(f"0|1[01]{{0,{min(n_occasions, 15) - 1}}}")
    if not short or max(map(len, histories)) != n_occasions or not all(map(pattern.fullmatch, histories)):
        return histories
    notes.append(f"Leading zeros were restored to {short} histories, to make {n_occasions} occasions.")
    return [history.zfill(n_occasions) for history in histories]


def parse_histories(
    histories: Sequence[str], lines: Sequence[int], width: int | None, counted: bool, source: str, notes: list[str]
) -> np.ndarray:
    """Cells by row and occasion. `counted` says that the surveys point to cells of two characters."""
    size, distinct = len(histories[0]), set(histories)
    if width not in (None, 1, 2):
        refuse(source, [f"cell_width is {width!r}. Give 1 or 2."])
    if width is None:
        width = 2 if counted or any(re.search("[-+*]0", history) for history in distinct) else 1
        if width == 1 and any(re.search("[2-9]", history) for history in distinct):
            if size % 2 == 0:
                refuse(
                    source, ["the histories hold digits above 1, in cells of unknown width. Give cell_width=1 or 2."]
                )
            notes.append("Each digit of a history was taken as a count of sightings, not as a state.")
    if size > width * MAX_OCCASIONS:
        refuse(source, [f"the histories are longer than the limit of {MAX_OCCASIONS:,} occasions."])
    parsed = {text: [_CELL.get(text[at : at + width]) for at in range(0, len(text), width)] for text in distinct}
    problems = []
    for text, line in zip(histories, lines, strict=True):
        if len(text) != size or size % width or not size:
            problems.append(
                f"line {line}: the history {text[:60]!r} has {len(text)} characters and the first has {size}, in cells "
                f"of {width}. Give every animal every occasion; in a spreadsheet, format the column as text."
            )
        elif None in parsed[text]:
            kind = " Letters mean multi-state data, which are not supported." if re.search("[A-Za-z]", text) else ""
            problems.append(f"line {line}: unknown code in {text[:60]!r}. Use digits, '.', '+0', '-0' or '*0'.{kind}")
    refuse(source, problems)
    return np.array([parsed[text] for text in histories], dtype=np.int32)
