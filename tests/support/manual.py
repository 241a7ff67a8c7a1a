"""The examples in the manual's pages, and whether an output is what a page shows."""

import math
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SKIP = "..."

_FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?(?![\w]|\.\d)")
_SAMPLED = re.compile(r"±|\d to \d|effective sample size")


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    title: str | None
    text: str


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return [Block(text.count("\n", 0, found.start()) + 1, *found.groups()) for found in _FENCE.finditer(text)]


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def commands(block):
    """Each command of a console block, as its words and the lines shown after it."""
    before, *sessions = re.split(r"^\$ ", block.text.replace("\\\n", " "), flags=re.MULTILINE)
    assert not before.strip(), "a console block starts with $"
    return [(shlex.split(first, comments=True), shown) for first, *shown in map(str.splitlines, sessions)]


def first_missing(shown, output):
    """The first line shown that the output lacks. Output may come before and after, and wherever `...` stands."""
    printed = _plain(output.splitlines())
    position = 0
    for run in "\n".join(_plain(shown)).split(f"\n{SKIP}\n"):
        lines = [line for line in run.splitlines() if line != SKIP]
        agreeing = [_agreeing(lines, printed[start:]) for start in range(position, len(printed) + 1)]
        if max(agreeing) < len(lines):
            return lines[max(agreeing)]
        position += agreeing.index(len(lines)) + len(lines)
    return None


def _plain(lines):
    """Without blank lines, rules, spacing and seconds, which say nothing or vary."""
    spaced = (" ".join(line.split()) for line in lines if line.strip(" ─"))
    return [re.sub(r"^(engine: .*), [\d.]+ s$", r"\1", line) for line in spaced]


def _agreeing(lines, printed):
    same = [_same(line, other) for line, other in zip(lines, printed, strict=False)]
    return [*same, False].index(False)


def _same(shown, printed):
    pieces = [_NUMBER.split(piece) for piece in shown.split(SKIP)]
    pattern = ".*".join(f"({_NUMBER.pattern})".join(map(re.escape, piece)) for piece in pieces)
    if not (found := re.fullmatch(pattern, printed)):
        return False
    numbers = [number for piece in shown.split(SKIP) for number in _NUMBER.findall(piece)]
    return all(_close(*pair, _SAMPLED.search(printed)) for pair in zip(numbers, found.groups(), strict=True))


def _close(shown, printed, sampled):
    """Another processor or JAX may give other random runs, and so other figures on a sampled line."""
    a, b = (float(number.replace(",", "")) for number in (shown, printed))
    if sampled:
        return shown[0] in "+-" or math.isclose(a, b, rel_tol=0.25)  # a z-score has a sign
    return math.isclose(a, b, rel_tol=2e-5)
