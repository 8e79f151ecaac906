"""Tables of measurements, printed or written into the benchmarks page."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from measuring import Line
from threadpoolctl import threadpool_limits

DOCS = Path(__file__).resolve().parent.parent / "docs"


def markdown(line: Line) -> str:
    cells, holds = line
    return "| " + " | ".join([*cells, "yes" if holds else "**no**"]) + " |"


def table(heads: list[str], lines: list[Line]) -> str:
    head = "| " + " | ".join([*heads, "met"]) + " |\n" + "| --- " * (len(heads) + 1) + "|"
    return "\n".join([head, *map(markdown, lines)])


def rewrite(part: str, blocks: list[str]) -> None:
    """Put the blocks between the page's two comments that name the part."""
    page, begin, end = DOCS / "benchmarks.md", f"<!-- {part} -->", f"<!-- end of {part} -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(begin)
    measured = "\n\n".join([begin, *blocks, end])
    page.write_text(before + measured + rest.partition(end)[2], encoding="utf-8")


def run_jobs(part: str, jobs: list[Callable[[], Iterator[Line]]], chosen: list[str]) -> int:
    """Print the chosen jobs, and give 1 if a target is missed. A full run rewrites the part."""
    if unknown := set(chosen) - {job.__name__ for job in jobs}:
        sys.exit(f"No job {unknown.pop()}. Choose from {', '.join(job.__name__ for job in jobs)}.")
    lines = []
    with threadpool_limits(1):
        for job in jobs:
            for line in job() if not chosen or job.__name__ in chosen else ():
                print(markdown(line), flush=True)
                lines.append(line)
    if not chosen:
        rewrite(part, [table(["job", "quality", "our time", "peer", "target"], lines)])
    return 0 if all(holds for _, holds in lines) else 1
