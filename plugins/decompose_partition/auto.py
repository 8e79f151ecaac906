"""Choosing among all the registered solvers."""

import warnings
from typing import Any, NoReturn

import attrs

import decompose_core as dc


@attrs.frozen
class Auto(dc.Solver):
    """Takes the solver that claims the highest priority for the problem, plugins included."""

    def why_not(self, problem: dc.Problem) -> str:
        return "it only chooses among the others"

    def choose(self, problem: dc.Problem) -> tuple[dc.Solver, str]:
        offers, refusals, reasons = [], [], []
        for name in dc.names("solver"):
            try:
                solver = dc.create("solver", name)
                if isinstance(solver, Auto):
                    continue
                if refusal := solver.refusal(problem):
                    refusals.append(f"{name}: {refusal.rstrip('.')}")
                    # One that handles every feature can say why they do not combine.
                    reasons += refusals[-1:] if problem.needs <= solver.handles else []
                elif (priority := solver.priority(problem)) is not None:
                    offers.append((float(priority), name, solver))
            except dc.InputError as error:  # Such as an option that has no default.
                refusals.append(f"{name}: {error}")
            except Exception as error:  # Another package's fault must not stop this job.
                message = f"The solver {name!r} is broken, and was passed over: {error}"
                warnings.warn(message, dc.DecomposeWarning, stacklevel=2)
        if not offers:
            raise dc.InputError(
                f"No solver can do this job ({'; '.join(reasons or refusals)}). Leave one of the "
                "rules out."
            )
        _, name, solver = max(offers, key=lambda offer: offer[0])
        only = "the only one" if len(offers) == 1 else "the best suited"
        chosen, detail = solver.choose(problem)
        return chosen, f"Solver {name}: {only} for {_in_words(problem)}. {detail}".strip()

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> NoReturn:
        raise TypeError("run the solver that Auto.choose returns")

    step = finish = init  # type: ignore[assignment]


def _in_words(problem: dc.Problem) -> str:
    wanted = {
        dc.Curvature.CONCAVE: "similar groups",
        dc.Curvature.CONVEX: "diverse groups",
        dc.Curvature.MIXED: "partly diverse groups",
    }.get(problem.loss.curvature(), "this loss")
    target = problem.target
    if isinstance(target, dc.Table):
        is_line = target.dim == 1 and "matrix" not in problem.needs and bool(target.stored.any())
        source = f"{len(target):,} rows" + " of one column" * is_line
    else:
        source = "a distribution" if "distribution" in problem.needs else "a partitioned table"
    rules = sorted(problem.needs - {"table", "distribution", "partitioned"})
    listed = ", ".join(rule.replace("_", " ") for rule in rules)
    return f"{wanted} from {source}" + (f" ({listed})" if listed else "")
