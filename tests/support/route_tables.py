"""The tables of docs/translators.md. Run this file to write them anew from the registry."""

import re
from pathlib import Path

from faultgraph import UnsupportedError
from faultgraph.translate.routes import KINDS, find_route, translators

PAGE = Path(__file__).resolve().parents[2] / "docs" / "translators.md"


def table(heading, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *rows])


def way(source, target):
    try:
        route = find_route(source, target)
    except UnsupportedError:
        return "none"
    mark = " ≈" * any(step.approximates for step in route)
    return (", ".join(step.target for step in route[:-1]) or "direct") + mark if route else ""


def tables():
    steps = sorted(translators(), key=lambda step: (KINDS.index(step.source), KINDS.index(step.target)))
    sources, targets = ([k for k in KINDS if any(getattr(s, end) == k for s in steps)] for end in ("source", "target"))
    return {
        "routes": table(
            ["from \\ to", *targets], [[f"**{one}**", *(way(one, other) for other in targets)] for one in sources]
        ),
        "translators": table(
            ["from", "to", "may lose", "options"],
            [
                [
                    step.source,
                    step.target + " ≈" * step.approximates,
                    step.loses or "nothing",
                    ", ".join(f"`{name}`" for name in sorted(step.options)),
                ]
                for step in steps
            ],
        ),
    }


def regenerated(page):
    for name, text in tables().items():
        start, end = f"<!-- generated: {name} -->\n", "<!-- end -->"
        (old,) = re.findall(f"{start}.*?{end}", page, re.DOTALL)
        page = page.replace(old, f"{start}\n{text}\n{end}")
    return page


if __name__ == "__main__":
    PAGE.write_text(regenerated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
