"""The groups and the job of a result, made again from its setting."""

import contextlib
from collections.abc import Mapping
from typing import Any

import attrs

import decompose_core as dc
from decompose_core.model.threads import available_cores
from decompose_core.reading.arguments import PER_ROW, Arguments
from decompose_core.reading.costs import loss_points
from decompose_core.reading.encoding import Frame
from decompose_core.reading.inputs import table_job
from decompose_core.reading.job import Job
from decompose_core.registry import defaults
from decompose_core.result import Setting, checks
from decompose_workflows.judging import pose_to_judge

_LIMITS = ("callback", "n_jobs", "time_limit", "max_steps")
_UNSET = (*PER_ROW, *_LIMITS, "ids", "by", "init", "constraints")


def groups_of(result: dc.Result) -> dc.Groups:
    """A result's groups as the loss sees them, without the skipped rows."""
    setting, labels = result.setting, result.labels
    if setting.sample is not None:
        return setting.sample
    kept = labels >= 0 if labels.min() < 0 else slice(None)
    points = loss_points(setting.loss, result.points)[kept]
    population = dc.Measure(points, result.weights[kept], setting.backend, available_cores())
    return dc.Groups.of(population, labels[kept], len(result.sizes))


def job_of(setting: Setting, points: dc.Array, config: Mapping[str, Any], **changes: Any) -> Job:
    """The job of these rows, as `read_job` made it, with no solver chosen and no limit set.

    `changes` replace some arguments.
    """
    rule_set = setting.rule_set
    given = {"count_from": 0, **config, **dict.fromkeys(_UNSET), "progress": False}
    given |= {name: getattr(setting, name) for name in ("loss", "share_cost", "backend")}
    given |= {"rules": rule_set.rules, "solver": defaults.SOLVER}
    arguments = Arguments.read(given | changes)
    frame = attrs.evolve(Frame.of(rule_set.columns), length=len(points))
    naming = attrs.evolve(rule_set.naming, group_names=arguments.group_names)
    return table_job(
        frame, points, setting.loss, arguments, setting.encoder, naming, setting.per_row
    )


def recompute_checks(
    setting: Setting, config: Mapping[str, Any], arrays: dict[str, dc.Array]
) -> tuple[Setting, tuple[dc.Check, ...]]:
    """Format 1 of the saved file holds neither the checks nor the size bounds."""
    points, labels, counts, shares = (arrays[n] for n in ("points", "labels", "sizes", "shares"))
    known = [each for each in config["constraints"] if each["name"] in dc.names("penalty")]
    unsized, labels = job_of(setting, points, config, constraints=known), labels[labels >= 0]
    job = pose_to_judge(unsized, dc.Sizes.of_shares(None, len(counts), len(labels)))
    # An extended result has outgrown the sizes in its config.
    with contextlib.suppress(dc.InputError):
        asked = pose_to_judge(unsized)
        if all(c.kept for c in checks.size_checks(asked.problem, counts, shares, job.naming)):
            job = asked
    problem = job.problem
    population = dc.Measure(problem.table.points, problem.table.weights, setting.backend)
    found = (
        *checks.rule_checks(job, labels),
        *checks.constraint_checks(problem, dc.Groups.of(population, labels, problem.k)),
        *checks.size_checks(problem, counts, shares, job.naming),
    )
    return attrs.evolve(setting, sizes=problem.sizes), found
