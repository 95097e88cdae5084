"""Encounter histories as text become cells."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from .findings import MOST_OCCASIONS, Findings, listed, quoted
from .study import AWAY, BLANK, PRESENT, UNSEEN

WRITTEN_UNSEEN = -4  # a `-0`, which unlike a plain 0 never turns into `+0`
CODES = {"..": BLANK, ".": BLANK, "+0": PRESENT, "*0": AWAY, "-0": WRITTEN_UNSEEN}
_UNKNOWN = -5
_LOOKUP = {1: np.full(2**8, _UNKNOWN, np.int8), 2: np.full(2**16, _UNKNOWN, np.int8)}
for _text, _value in (
    CODES | {f"{count:02d}": count for count in range(100)} | {str(count): count for count in range(10)}
).items():
    _LOOKUP[len(_text)][int.from_bytes(_text.encode(), "little")] = _value

# From a history's position to where it stands in its file.
Place = Callable[[int], str]


def parse_histories(
    texts: Sequence[str], place: Place, findings: Findings, occasions: int | None, width: int | None, from_inp: bool
) -> np.ndarray:
    """A row of cells for each text. `occasions` is what the rest of the data say, and `width` what the user does."""
    length = Counter(map(len, texts)).most_common(1)[0][0]
    if occasions and length not in (occasions, 2 * occasions) and any(len(text) == occasions for text in texts):
        length = occasions
    if length > MOST_OCCASIONS * 2:
        raise findings.stop(too_many_occasions(place(0)))
    regular = np.array([len(text) == length for text in texts])
    for row in np.flatnonzero(~regular).tolist():
        findings.problem(
            f"{place(row)}: the history {quoted(texts[row])} has {len(texts[row])} characters, and the others have "
            f"{length}. Give it a cell for every occasion."
        )
    joined = "".join(text for text in texts if len(text) == length).encode("ascii", errors="replace")
    characters, rows = np.frombuffer(joined, np.uint8).reshape(-1, length), np.flatnonzero(regular)
    lettered = ((characters | 32) - ord("a") < 26).any(axis=1)
    if lettered.sum() > len(rows) / 4:
        raise findings.stop(_multi_state(place(rows[lettered][0]), texts[rows[lettered][0]]))
    width = width or _cell_width(characters, occasions, from_inp, place(rows[0]), findings)
    if length % width:
        raise findings.stop(
            f"{place(rows[0])}: cells of two characters cannot make a history of {length}. Check the histories."
        )
    if length // width > MOST_OCCASIONS:
        raise findings.stop(too_many_occasions(place(0)))

    cells = np.zeros((len(texts), length // width), np.int32)
    cells[rows] = _LOOKUP[width][characters.view("<u2") if width == 2 else characters]
    allowed = "0, 1 (or a count up to 9) and ." if width == 1 else "01 to 99, +0, -0, *0 and .."
    for row in np.flatnonzero((cells == _UNKNOWN).any(axis=1)).tolist():
        at = int(np.argmax(cells[row] == _UNKNOWN))
        code = texts[row][at * width : (at + 1) * width]
        findings.problem(
            f"{place(row)}: unknown code {code!r} on occasion {at + 1} of {quoted(texts[row])}. A cell is {allowed}"
        )
    cells[cells == _UNKNOWN] = UNSEEN
    return cells


def too_many_occasions(place: str) -> str:
    """The problem of the limit on occasions."""
    return f"{place}: there are more than {MOST_OCCASIONS:,} occasions, which is the limit. Pool them into fewer."


def _multi_state(place: str, text: str) -> str:
    return (
        f"{place}: {quoted(text)} looks like a multi-state history, and markresight fits no multi-state models. To "
        "ignore the states, write each as 1."
    )


def _cell_width(characters: np.ndarray, occasions: int | None, from_inp: bool, place: str, findings: Findings) -> int:
    length, present = characters.shape[1], set(np.unique(characters).tobytes().decode())
    first, second = characters[:, ::2], characters[:, 1::2]
    if present & set("+-*") and (length % 2 == 0 and length != occasions):
        return 2
    if occasions and length == 2 * occasions:
        if present <= set("01.") and (first == ord("1")).sum() > (second == ord("1")).sum():
            raise findings.stop(
                f"{place}: these histories have two characters for each of the {occasions} occasions, as in MARK's "
                "live-dead format. markresight fits no dead recovery or known-fate models. Otherwise check the "
                "intervals."
            )
        return 2
    if not present & set("23456789"):
        return 1
    paired = length % 2 == 0 and ((first == ord(".")) == (second == ord("."))).all()
    if paired and length != occasions and (first > ord("0")).sum() < (second > ord("0")).sum() / 2:
        findings.doubt("The histories were read as counts of two digits each. If they have one, give cell_width=1.")
        return 2
    if from_inp and (characters > ord("1")).any(axis=1).mean() > 0.1:
        text = characters[(characters > ord("1")).any(axis=1)][0].tobytes().decode()
        raise findings.stop(_multi_state(place, text) + " If the digits are counts, give cell_width=1 or 2.")
    findings.doubt(
        "Digits above 1 in the histories were read as counts of one digit each. Check that they are not states or "
        "slips."
    )
    return 1


def restore(
    texts: Sequence[str], place: Place, findings: Findings, occasions: int | None, stated: bool, width: int | None
) -> list[str]:
    """Undo what a spreadsheet does to histories that it takes for numbers, where that can be done with certainty.

    The number of occasions is `stated` by the user, or else follows from the surveys.
    """
    remedy = "Format the column as text and enter the histories again, or give one column for each occasion."
    for row, text in enumerate(texts):
        if re.fullmatch(r"-?\d([.,]\d+)?[eE][-+]\d+|\d{4}-\d\d-\d\d", text):
            raise findings.stop(
                f"{place(row)}: a spreadsheet has turned this history into {quoted(text)}, and lost digits. {remedy}"
            )
    numeric = [text for text in texts if re.fullmatch(r"-?\d+([.,]\d+)?", text, re.ASCII)]
    lengths = set(map(len, texts))
    as_written = any(re.fullmatch(r"-?0\d.*|.*[.,]\d*0", text) for text in numeric) or any(
        re.fullmatch(r"\.\d+|\+\d+", t) for t in texts
    )
    regular = len(lengths) == 1 and (not occasions or max(lengths) in (occasions, 2 * occasions))
    if as_written or regular or not numeric:
        return list(texts)
    if not occasions:
        row = min(range(len(texts)), key=lambda each: len(texts[each]))
        raise findings.stop(
            f"{place(row)}: the histories differ in length, as when a spreadsheet drops leading zeros "
            f"({quoted(texts[row])}). "
            f"Give occasions= (perhaps {max(lengths)}) or a surveys table to restore them; or else correct the history."
        )
    width = width or (2 if max(lengths) > occasions + 1 else 1)
    # If no history has the full length, it may be the surveys that have an occasion too many.
    if not stated and max(lengths) + (width == 2) < occasions * width:
        return list(texts)
    options = {text: _originals(text, occasions * width, width) for text in numeric}
    if all("." in text or "," in text for text in texts) and width == 1:  # an occasion that all missed is in one place
        shared = set.intersection(*({each.index(".") for each in originals} for originals in options.values()))
        options = {
            text: [each for each in originals if each.index(".") in shared] for text, originals in options.items()
        }
    restored = []
    for row, text in enumerate(texts):
        originals = options.get(text, [text])
        if len(originals) != 1:
            could = (
                f"It could have been {listed(originals, 3)}" if originals else f"It does not fit {occasions} occasions"
            )
            findings.problem(
                f"{place(row)}: a spreadsheet seems to have changed this history to {quoted(text)}. {could}. {remedy}"
            )
        restored.append(originals[0] if len(originals) == 1 else "0" * occasions * width)
    changed = [(before, after) for before, after in zip(texts, restored, strict=True) if before != after]
    if changed:
        findings.doubt(
            f"A spreadsheet had dropped zeros from the histories. They were restored to {occasions} occasions, such as "
            f"{changed[0][0]} to {changed[0][1]}."
        )
    return restored


def _originals(text: str, length: int, width: int) -> list[str]:
    """The histories of this length that a spreadsheet turns into the text."""
    whole, point, fraction = text.replace(",", ".").partition(".")
    if point:
        core = f"{whole.lstrip('0')}.{fraction}"
        spare = length - len(core) if width == 1 and "-" not in core else -1
        return ["0" * before + core + "0" * (spare - before) for before in range(spare + 1)]
    lost = length - len(text)
    if lost < 0 or text == "0":  # 0 is also what becomes of 0E01
        return []
    if width == 2 and (lost > 1 or text.startswith("-")):
        return (
            [text] if lost == 0 else [] if text.startswith("-") else [text.zfill(length), "+" + text.zfill(length - 1)]
        )
    return [text.zfill(length)]
