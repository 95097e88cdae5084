"""The syntax of MARK's encounter files: comments, records that end in a semicolon, and blocks of totals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .findings import Findings, listed, quoted

BLOCKS = {
    "Unmarked Seen": "unmarked",
    "Marked Unidentified": "unidentified",
    "Known Marks": "known_marks",
    "Marked Superpopulation": "superpopulation",
}
_BLOCK = re.compile(
    r"(unmarked\s*seen|marked\s*unidentified|known\s*marks|marked\s*super-?\s*population)\s*(?:group\s*=?\s*(\d{1,6}))?",
    re.I,
)
_BY_LETTERS = {title.lower().replace(" ", ""): name for title, name in BLOCKS.items()}
_REFUSED = re.compile(r"\b(nest\s+survival|recovery\s+matrix|known\s+fate|proc\s+chmatrix)\b", re.I)


class Record(NamedTuple):
    """A statement: the line that it starts on, its words, and the comment that stood before them."""

    line: int
    words: list[str]
    label: str


@dataclass
class InpText:
    """The records of histories, the blocks by name and group, and the comments that stand alone."""

    records: list[Record] = field(default_factory=list)
    blocks: dict[tuple[str, int], Record] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)


def without_comments(text: str, name: str, findings: Findings) -> tuple[str, dict[int, str], list[str]]:
    """The text with its lines where they were, the comment that opens each line, and all comments."""
    leading: dict[int, str] = {}
    pieces, comments, position, line, opens_line = [], [], 0, 1, True
    while (start := text.find("/*", position)) >= 0:
        before, end = text[position:start], text.find("*/", start + 2)
        line += before.count("\n")
        if end < 0:
            raise findings.stop(f"{name}, line {line}: a comment starts and never ends. Close it with */.")
        comment = text[start + 2 : end]
        if "/*" in comment and ";" in comment[: comment.index("/*")]:
            findings.doubt(
                f"{name}, line {line}: this comment holds a semicolon and the start of another. If its */ is lost, so "
                "are records."
            )
        opens_line = (opens_line or "\n" in before) and not before.rpartition("\n")[2].strip()
        if opens_line and "\n" not in comment:
            leading.setdefault(line, comment.strip())
        pieces += [before, " " + "\n" * comment.count("\n")]
        comments.append(comment)
        line, position = line + comment.count("\n"), end + 2
    return "".join([*pieces, text[position:]]), leading, comments


def parse_inp(text: str, name: str, findings: Findings, first_line: int = 1) -> InpText:
    """Split the text into records and blocks."""
    text, leading, comments = without_comments("\n" * (first_line - 1) + text, name, findings)
    if refused := _REFUSED.search(text):
        kind, line = " ".join(refused[1].lower().split()), text.count("\n", 0, refused.start()) + 1
        if kind == "proc chmatrix":
            raise findings.stop(
                f"{name} is a MARK job, with a model in it. Read it with read_job, or run: markresight fit {name}"
            )
        raise findings.stop(
            f"{name}, line {line}: these are {kind} data, and markresight fits no {kind} models. Use Program MARK."
        )
    statements = list(_statements(text))
    histories = [lines for lines, _ in statements if not _BLOCK.match(" ".join(lines[0][1][:4]))]
    shapes = Counter((len(lines[0][1]), len(lines[0][1][0])) for lines in histories if len(lines) == 1)
    parsed, forgotten = InpText(comments=comments), []
    block: tuple[str, int] | None = None
    for lines, closed in statements:
        line, words = lines[0][0], [word for _, each in lines for word in each]
        if header := _BLOCK.match(joined := " ".join(words[:8])):
            block = _BY_LETTERS[re.sub("[^a-z]", "", header[1].lower())], int(header[2] or 1)
            if block in parsed.blocks:
                findings.problem(
                    f"{name}, line {line}: a second block {header[0]!r}. Remove one, or correct its group."
                )
            words = joined[header.end() :].split() + words[8:]
            parsed.blocks[block] = Record(line, [], header[0])
        if block is not None and (header or not parsed.blocks[block].words):
            parsed.blocks[block].words.extend(words)
            continue
        own = {(len(each), len(each[0])) for _, each in lines}
        regular = len(lines) > 1 and len(own) == 1 and (own <= set(shapes) or not shapes) and len(lines[0][1][0]) > 1
        regular = regular or (len(lines) > 1 and own == {shape for shape, _ in shapes.most_common(1)})
        for each_line, each in lines if regular else [(line, words)]:
            parsed.records.append(Record(each_line, each, leading.get(each_line, "")))
        forgotten += [each_line for each_line, _ in lines[: -1 if regular else 0]] + [lines[-1][0]] * (not closed)
        if block is not None and words[0][0].isalpha():
            findings.problem(
                f"{name}, line {line}: {quoted(' '.join(words))} is no block. The blocks are {listed(BLOCKS)}."
            )
    if forgotten:
        findings.doubt(
            f"{name}: the semicolon is missing at the end of line {listed(forgotten)}. Read as if it were there."
        )
    return parsed


def _statements(text: str) -> Iterator[tuple[list[tuple[int, list[str]]], bool]]:
    """Each statement's words by line, and whether a semicolon closed it. A block's heading always starts one."""
    pending: list[tuple[int, list[str]]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        *ended, rest = line.split(";")
        for position, piece in enumerate([*ended, rest]):
            words = piece.split()
            if words and pending and words[0][0].isalpha() and _BLOCK.match(piece.strip()):
                yield pending, False
                pending = []
            if words:
                pending.append((number, words))
            if position < len(ended) and pending:
                yield pending, True
                pending = []
    if pending:
        yield pending, False
