"""Measure decompose against its peers. A full run rewrites the tables and chart in docs/."""

import argparse
import datetime
import os
import platform
import re
import sys
from pathlib import Path

import growth
import measuring
import peers
import shapes
import small
from matplotlib.figure import Figure
from measuring import Line, Outcome
from page import DOCS, markdown, rewrite, table
from threadpoolctl import threadpool_limits

PEER_HEADS = ["job", "quality", "our time", "peer", "its time", "speed", "target"]
SMALL_HEADS = ["job", "rows × columns", "our time", "worst seed, above the best found"]
ROW_HEADS = ["job", "rows", "time", "memory"]
CORE_HEADS = ["job", "one core", "two cores", "speed", "same split"]


def ratio(speedup: float) -> str:
    return f"{speedup:.3g} × as fast" if speedup >= 1 else f"{1 / speedup:.3g} × the time"


def peer_line(outcome: Outcome) -> Line:
    cells = [outcome.job, outcome.quality, f"{outcome.ours:.3g} s", outcome.peer]
    cells += [f"{outcome.theirs:.3g} s", ratio(outcome.speedup), ratio(outcome.least_speedup)]
    return cells, outcome.holds


def section(title: str, heads: list[str], lines: list[Line]) -> str:
    return f"## {title}\n\n{table(heads, lines)}"


def machine(load: float) -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return (
        f"Measured on {datetime.date.today()} on {model[1] if model else platform.machine()}, "
        f"{os.cpu_count()} cores, Python {platform.python_version()}. "
        f"Seeds for each job: {measuring.SEEDS}. Load average at the start: {load:.1f}."
    )


def draw(outcomes: list[Outcome], path: Path) -> None:
    figure = Figure(figsize=(9, 0.46 * len(outcomes) + 1.2), layout="constrained")
    axes = figure.subplots()
    for place, each in enumerate(outcomes):
        axes.plot([each.ours, each.theirs], [place, place], color="0.8", zorder=1)
        name = re.split(r" \(|, on", each.peer)[0]
        for seconds, text in (each.theirs, name), (each.ours, f"{each.ours:.2g} s"):
            side = 1 if seconds >= max(each.ours, each.theirs) else -1
            axes.annotate(
                text,
                (seconds, place),
                (8 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize=8,
            )
    places = range(len(outcomes))
    axes.scatter([each.ours for each in outcomes], places, color="#0072b2", label="decompose")
    axes.scatter([each.theirs for each in outcomes], places, color="0.45", marker="s", label="peer")
    axes.set_yticks(places, [each.job for each in outcomes])
    axes.set(xscale="log", xlabel="CPU seconds (KMeans and argsort do a simpler job)")
    axes.set_xlim(axes.get_xlim()[0] / 3, axes.get_xlim()[1] * 6)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> int:
    others = small.JOBS | shapes.JOBS | shapes.FIRST_RUNS | growth.ROWS | growth.CORES
    known = [*peers.JOBS, *others]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"only these jobs: {', '.join(known)}")
    parser.add_argument(
        "--seeds",
        type=int,
        choices=range(1, 10),
        default=measuring.SEEDS,
        metavar="N",
        help="seeds a job",
    )
    given = parser.parse_args()
    names, measuring.SEEDS, load = given.names, given.seeds, os.getloadavg()[0]
    if unknown := set(names) - set(known):
        parser.error(f"no job is called {', '.join(sorted(unknown))}")

    outcomes, lines = [], {}
    with threadpool_limits(1):
        for name in names or known:
            if name in peers.JOBS:
                outcomes.append(peers.JOBS[name]())
                lines[name] = peer_line(outcomes[-1])
            else:
                lines[name] = others[name]()
            print(markdown(lines[name]), flush=True)
    if not names:
        sections = [
            section("Against the peers", PEER_HEADS, [lines[name] for name in peers.JOBS]),
            section("Small tables", SMALL_HEADS, [lines[name] for name in small.JOBS]),
            section("Hard shapes", shapes.HEADS, [lines[name] for name in shapes.JOBS]),
            section("First runs", shapes.FIRST_HEADS, [lines[name] for name in shapes.FIRST_RUNS]),
            section("Ten times the rows", ROW_HEADS, [lines[name] for name in growth.ROWS]),
            section("Two cores", CORE_HEADS, [lines[name] for name in growth.CORES]),
        ]
        rewrite("measured", [machine(load), *sections])
        draw(outcomes, DOCS / "img" / "benchmarks.png")
    return 0 if all(holds for _, holds in lines.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
