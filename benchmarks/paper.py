"""Reproduce the paper's examples, and hold each result to an answer found without the product.

    python benchmarks/paper.py [SECTION ...] [--seeds N]

It prints Markdown tables with the range of each figure over the seeds, and exits with 1 if any
figure misses its limit. Times are CPU seconds on one thread, after a first run has compiled.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
import paper_answers as answers
from scipy import stats

import decompose_core as dc
from decompose_cli import examples

SOLVERS = ("ccgf", "assign")
SECONDS = {"ccgf": 5, "assign": 3}
COMPILED: set[str] = set()


@attrs.frozen
class Figure:
    """One figure for each seed, and the largest size that it may have."""

    values: list[float]
    limit: float = np.inf
    style: str = "+.2%"

    @property
    def holds(self) -> bool:
        return bool(np.abs(self.values).max() <= self.limit)

    def __str__(self) -> str:
        ends = (f"{value:{self.style}}" for value in (min(self.values), max(self.values)))
        ends = (end if end.strip("+-0.%") else end.lstrip("+-") for end in ends)
        return " to ".join(dict.fromkeys(ends)).replace("-", "−") + " **miss**" * (not self.holds)


Row = dict[str, str | Figure]


@attrs.frozen
class Runs:
    case: answers.Case
    results: list[dc.Result]
    seconds: list[float]

    @classmethod
    def of(cls, case: answers.Case, solver: Any, seeds: int) -> "Runs":
        def solve(seed: int) -> dc.Result:
            return dc.decompose(case.target(), **case.settings, solver=solver, seed=seed, n_jobs=1)

        if (kind := f"{solver} {case.settings.get('loss')} {len(case.variances)}") not in COMPILED:
            COMPILED.add(kind)
            solve(0)
        results, seconds = [], []
        for seed in range(seeds):
            began = time.process_time()
            results.append(solve(seed))
            seconds.append(time.process_time() - began)
        return cls(case, results, seconds)

    def each(self, read: Callable[[dc.Result], float], *limit_and_style: Any) -> Figure:
        return Figure([float(read(result)) for result in self.results], *limit_and_style)

    def figures(
        self, objective: float = np.inf, variance: float = np.inf, seconds: float = np.inf
    ) -> Row:
        return {
            "objective": self.each(self.case.objective_error, objective),
            "pool's variance": self.each(self.case.variance_error, variance),
            "CPU s": Figure([max(self.seconds)], seconds, ".1f"),
        }


def the_examples(seeds: int) -> Iterator[Row]:
    for solver in SOLVERS:
        for name, example in examples.EXAMPLES.items():
            runs = Runs.of(answers.example(name), solver, seeds)
            is_line = len(runs.case.variances) == 1
            if solver == "ccgf":
                limits = 0.015 if is_line else 0.03, 0.03 if "lognorm" in str(example) else 0.01
            else:
                limits = 0.01 if name == "mixture-diverse" else 0.003, 0.03
            row: Row = {"example": f"`{name}`", "solver": f"`{solver}`"}
            yield row | runs.figures(*limits, SECONDS[solver]) | _shares_and_cut(runs, example)


def _shares_and_cut(runs: Runs, example: examples.Example) -> Row:
    row: Row = {"shares, off by": "", "cut": ""}
    if (best := example.best_shares) is not None:
        row["shares, off by"] = runs.each(lambda r: answers.share_error(r, best), 0.02, ".3f")
    if (cut := example.best_cut) is not None:
        row["cut"] = runs.each(lambda result: answers.league_cut(result) / cut - 1, 0.01)
    return row


def other_targets(seeds: int) -> Iterator[Row]:
    for name, case in answers.other_targets():
        for solver in SOLVERS:
            row: Row = {"target": name, "solver": f"`{solver}`"}
            yield row | Runs.of(case, solver, seeds).figures(0.04)


def tails_and_bulk(seeds: int) -> Iterator[Row]:
    for solver in ("auto", "ccgf"):
        runs = Runs.of(answers.tails_and_bulk(), solver, seeds)
        misplaced = runs.each(answers.outside_tails_and_bulk, 0.005, ".2%")
        yield {"solver": f"`{solver}`", "mass misplaced": misplaced} | runs.figures(0.015)


def equal_means(seeds: int) -> Iterator[Row]:
    """Left alone, these groups would lie far apart in the first column."""
    covariance = [[16, 14.4], [14.4, 36]]
    table = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 2000)
    settings = {"k": 2, "constraints": [{"name": "moments", "columns": [0]}]}
    # With equal means in x, the best border is across what is left of y: 36 (1 − 0.6²) = 23.04.
    optimum = 2 * (52 - 23.04 * 2 / np.pi)
    for name, target in (("normal", stats.multivariate_normal(cov=covariance)), ("table", table)):
        case = answers.Case(lambda target=target: target, settings, optimum, np.array([16, 36]))
        runs = Runs.of(case, "auto", seeds)
        row: Row = {"target": name, "gap in means": runs.each(answers.gap_in_means, 0.01, ".2%")}
        unchecked: Row = {"objective": "", "pool's variance": ""}
        yield row | runs.figures() | (unchecked if name == "table" else {})


def the_papers_configuration(seeds: int) -> Iterator[Row]:
    printed = {"name": "ccgf", "particles": 200, "penalty": {"name": "kl", "score": "kde"}}
    solvers = {
        "`kl`, not restored": printed | {"restore": False},
        "`kl`, restored": printed,
        "default": "ccgf",
    }
    for name in ("gaussian", "isotropic-4", "mixture", "elo-uniform", "elo-lognormal", "elo-free"):
        for title, solver in solvers.items():
            runs = Runs.of(answers.example(name), solver, seeds)
            row: Row = {"example": f"`{name}`", "configuration": title}
            yield (
                row
                | runs.figures()
                | {
                    "infeasibility": runs.each(lambda result: result.infeasibility, np.inf, ".3f"),
                    "status": ", ".join(sorted({f"`{result.status}`" for result in runs.results})),
                }
            )


SECTIONS = {
    "examples": the_examples,
    "other-targets": other_targets,
    "tails-and-bulk": tails_and_bulk,
    "moments": equal_means,
    "kl": the_papers_configuration,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--seeds", type=int, default=3)
    options, misses = parser.parse_args(), 0
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}")
    for section in options.sections or SECTIONS:
        print(f"\n## {section}\n")
        for position, row in enumerate(SECTIONS[section](options.seeds)):
            if not position:
                print(f"| {' | '.join(row)} |\n{'| --- ' * len(row)}|")
            print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
            misses += sum(isinstance(cell, Figure) and not cell.holds for cell in row.values())
    print(f"\nFigures that miss their limits: {misses}.")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
