"""`decompose`, and the other calls that take its arguments."""

import inspect
import os
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from decompose_core import registry
from decompose_core.errors import InputError, suggest
from decompose_core.interfaces import StepInfo
from decompose_core.model.arrays import Array
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.inputs import read_job
from decompose_core.reading.posing import pose
from decompose_core.registry import defaults
from decompose_core.result import Result
from decompose_core.running.run import Run


def decompose(
    target: Any,
    k: int | Iterable[int] | str | None = None,
    *,
    columns: Any = None,
    diverse: Any = None,
    geo: Any = None,
    scale: str = "none",
    missing: str = "error",
    loss: Any = None,
    shares: Any = None,
    share_cost: Any = None,
    sizes: Any = None,
    group_size: int | None = None,
    min_size: Any = None,
    max_size: Any = None,
    ordered: bool = False,
    ties: str = "split",
    sample_weight: Any = None,
    balance: Any = None,
    together: Any = None,
    apart: Any = None,
    fixed: Any = None,
    constraints: Any = None,
    solver: Any = defaults.SOLVER,
    backend: Any = defaults.BACKEND,
    init: Any = None,
    seed: int = 0,
    max_steps: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[StepInfo], Any] | None = None,
    progress: bool = False,
    n_jobs: int | None = None,
    rules: Any = None,
    ids: Any = None,
    group_names: Any = None,
    count_from: int = 0,
    by: Any = None,
    combine: str = "mean",
    may_be_empty: bool = False,
    **unknown: Any,
) -> Result:
    """Split a table or a distribution into groups with the smallest loss.

    A component is a name, a mapping `{"name": ..., options}` or an instance. With a data frame,
    every per-row argument may name a column.

    Args:
        target: Rows (an array, a list, a data frame, a Dask array or frame; 1-D is one column),
            a frozen SciPy distribution, a `Mixture` or a `Density`.
        k: The number of groups, unless `shares`, `sizes` or `group_size` implies it. A range takes
            the k with the lowest objective, and "fewest" the least k that keeps the rules.
        columns: The columns to make similar. With none of `columns`, `diverse` and `geo` named,
            the numeric columns that no other argument uses.
        diverse: The columns to make diverse.
        geo: A latitude and a longitude, in degrees.
        scale: "none", "standard", or "auto" to standardise several columns if the loss asks.
        missing: "error", "impute" (the median, or a category of its own) or "skip" (label −1).
        loss: A component: "variance", or "diversity" if only `diverse` columns are named.
        shares: "equal", "free" or a list of proportions. Equal, unless a size argument is given.
        share_cost: A component, R(p), counted in the objective with any shares.
        sizes: The exact number of rows in each group.
        group_size: Makes ⌈n / group_size⌉ groups, or one fewer to leave nobody alone.
        min_size: The fewest rows, for all groups or for each. A bound alone frees the shares.
        max_size: The most rows, likewise.
        ordered: On one column, make the groups intervals, group 0 the lowest.
        ties: On one column, "together" bends the sizes so that equal values share a group.
        sample_weight: The mass of each row. Shares then count mass.
        balance: Categories to spread in proportion: one array, or a mapping of name to array.
        together: Lists of row positions (or ids) that must share a group, or a column of tags.
        apart: Lists of row positions whose groups must all differ, or a column of tags.
        fixed: A group's number or name for each pinned row, and −1 or a blank for the rest.
        constraints: Further penalty components, each checked against its tolerance.
        solver: A component, by default "auto".
        backend: A component, by default "auto".
        init: Labels or an earlier result; for a flow, also a distribution or cloud for each group.
        seed: The same seed gives the same result, unless a clock stops the run.
        max_steps: Stop after this many steps, with a valid split.
        time_limit: Seconds to stop after, and that the solver may spend on a better split.
        callback: Called with a `StepInfo` after each step. A true value stops the run.
        progress: Show a bar on standard error during long work.
        n_jobs: The number of threads; by default, all cores.
        rules: Rule components, each hard unless it says `soft=True` or has a `price`.
        ids: A name for each row, by which cells refer to other rows and checks name them.
        group_names: A name for each group. It implies `k`; labels stay numbers.
        count_from: 0 or 1: the number of the first group in the cells that rules read, and of
            the first row and group in checks. Labels and `fixed` always count from 0.
        by: A section for each row. Each section is split alone into k groups, and the labels run
            on across the sections, in sorted order.
        combine: How the groups' losses make one number: their "mean" by share, the "sum" over
            all pairs of rows that share a group, or their "max".
        may_be_empty: Let a group stay empty, exempt from `min_size` and every rule's `least`.
            With no size argument, it frees the shares. `min_size=0` implies it.
        **unknown: Refused, with the nearest valid names.

    Raises:
        DecomposeError: For anything that the caller can put right.
    """
    given = dict(locals())
    given.update(given.pop("unknown"))
    arguments = _read({name: value for name, value in given.items() if name != "target"})
    return registry.service("workflows").solve(read_job(target, arguments))


_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(decompose).parameters.items()
    if parameter.default is not parameter.empty
}


def _read(options: dict[str, Any]) -> Arguments:
    if unknown := sorted(options.keys() - _DEFAULTS.keys()):
        raise InputError(f"There is no argument {unknown[0]!r}. {suggest(unknown[0], _DEFAULTS)}")
    return Arguments.read({**_DEFAULTS, **options})


def start(target: Any, k: int | None = None, **options: Any) -> Run:
    """Take the arguments of `decompose`, and return a run to step by hand."""
    arguments = _read({"k": k, **options})
    if arguments.counts or arguments.by is not None:
        raise InputError(
            f"{'A choice of k' if arguments.counts else 'by'} takes several runs, and start cannot "
            "make them. Leave it out, or use decompose."
        )
    return Run(pose(read_job(target, arguments)))


def audit(target: Any, labels: Any, **options: Any) -> Result:
    """The result of these labels as they are, with a check for each rule, broken or not.

    Args:
        target: Rows, as for `decompose`.
        labels: A group's number or name for each row, or the name of a column of them. Rows with
            a blank or −1 are left out.
        **options: The arguments of `decompose`. The labels imply `k` if nothing else does.
    """
    return registry.service("workflows").audit(target, labels, _read(options))


def draws(target: Any, count: int = 1000, *, clusters: Any = None, **options: Any) -> Array:
    """Independent valid splits of a table, for a randomised experiment.

    Each is a short search from its own random start. Groups that no size and no rule tells apart
    are then numbered at random, so a row is equally likely to be in each of them.

    Args:
        target: Rows, as for `decompose`.
        count: The number of draws. The first ones do not depend on it.
        clusters: A column, or each row's cluster. Whole clusters are then drawn, and the sizes,
            `balance` and the loss count clusters, by their means.
        **options: The arguments of `decompose`, with two other defaults: the columns are made
            diverse unless `columns`, `geo` or `loss` is given, and `scale` is "auto". `time_limit`
            covers the whole call, and reaching it is an error.

    Returns:
        Labels of shape (count, n), with −1 for a skipped row.
    """
    arguments = _read({"scale": "auto", **options})
    if not (arguments.is_loss_chosen or arguments.choice.columns or arguments.choice.geo):
        arguments = attrs.evolve(arguments, loss=registry.create("loss", defaults.DIVERSE_LOSS))
    return registry.service("workflows").draws(target, count, arguments, clusters)


def rounds(target: Any, rounds: int = 6, **options: Any) -> list[Result]:
    """Several splits of a table, in which as few pairs as possible meet twice.

    Every round keeps the rules. Few repeats come next, and the loss last. The last note of each
    result says who meets again.

    Args:
        target: Rows, as for `decompose`.
        rounds: The number of splits.
        **options: The arguments of `decompose`. `time_limit` covers the whole call. If there is
            no column to measure, the loss is `none`.
    """
    return registry.service("workflows").rounds(target, rounds, _read(options))


def evaluate(
    rows: Any,
    labels: Any,
    loss: Any = None,
    sample_weight: Any = None,
    share_cost: Any = None,
    *,
    columns: Any = None,
    diverse: Any = None,
    geo: Any = None,
    scale: str = "none",
    missing: str = "error",
    backend: Any = defaults.BACKEND,
    combine: str = "mean",
) -> float:
    """The objective of any split.

    `labels` has a number or a name for each row, or names a column. Rows with a blank or −1 are
    left out. The other arguments are those of `decompose`.
    """
    options = {name: value for name, value in locals().items() if name in _DEFAULTS}
    return float(registry.service("workflows").evaluate(rows, labels, _read(options)))


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote, in this or any earlier release."""
    return Result(**registry.service("storage").read(path))
