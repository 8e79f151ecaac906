"""`Result.extend`: the job of the joined table, with the old rows pinned."""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model import limits
from decompose_core.model.notes import READING, Note
from decompose_core.reading import domain
from decompose_core.reading.costs import edge_ids
from decompose_core.reading.encoding import Frame
from decompose_core.reading.job import Job
from decompose_core.reading.posing import pose
from decompose_core.reading.sections import RowSections
from decompose_workflows.cutting import Section
from decompose_workflows.extending import newcomers
from decompose_workflows.extending.growth import sizes_to_try
from decompose_workflows.judging import judge, pose_to_judge
from decompose_workflows.memory import in_memory
from decompose_workflows.new_costs import read_newcomers_costs, with_newcomers
from decompose_workflows.predicting.predictor import read_sections
from decompose_workflows.ranges import with_groups_of
from decompose_workflows.restoring import job_of
from decompose_workflows.sections import split_sections

_PINNED = " When rows are added, the earlier ones count as fixed where they are."
_ARRAYS = " Values for each row cover only the earlier rows: give extend rules= for all of them."


def extend(old: dc.Result, rows: Any, given: dict[str, Any]) -> dc.Result:
    job, config, frame = _joined_job(old, rows, given)
    labels = np.concatenate([old.labels, np.full(frame.length, -1)])
    try:
        if job.sections is not None:
            [found] = split_sections(job, lambda section: [_grow_section(section, old, labels)])
        else:
            own = with_groups_of(job, old.group_names, len(old.sizes))
            found = _grow(own, labels, old.predict(frame) if _follows_cuts(job, old) else None)
    except (dc.ImpossibleError, dc.NoSplitFoundError) as error:
        raise job.naming.reworded(error, after=_PINNED) from None
    except dc.InputError as error:
        if given["rules"] is None and _has_arrays(old.rules.get("rules", []), len(old.labels)):
            raise job.naming.reworded(error, after=_ARRAYS) from None
        raise
    count, has_pins = len(job.rules), job.per_row.fixed is not None
    others = (check for check in found.checks[count:] if check.rule != "fixed" or has_pins)
    # Prices, bounds and notes found with the old rows pinned say nothing of the table as a whole.
    setting = attrs.evolve(
        found.setting, per_row=job.per_row, prices=old.setting.prices, cuts=old.cuts
    )
    return attrs.evolve(
        found,
        lower_bound=None,
        exact=False,
        config=config,
        notes=job.notes,
        checks=(*found.checks[:count], *others),
        metadata=old.metadata,
        setting=setting,
    )


def _joined_job(
    old: dc.Result, rows: Any, given: dict[str, Any]
) -> tuple[Job, dict[str, Any], Frame]:
    """The job of the old rows and the new, its config, and the new rows."""
    setting, ids, costs, before = old.setting, given["ids"], given["costs"], len(old.labels)
    if not setting.is_table:
        raise dc.InputError("Only the split of a table can be extended. Use predict.")
    if ids is None and old.is_matrix and setting.rule_set.naming.id_column is None:
        ids = edge_ids(getattr(rows if costs is None else costs, "index", ()))
    rows, block = read_newcomers_costs(setting.loss, rows, costs, old.ids)
    frame = in_memory(rows)
    if block is not None and not frame.keys and setting.encoder.columns:
        raise dc.InputError(
            "The first rows had columns beside their matrix. Give the new rows as a table with "
            "the same columns, and their costs as costs=."
        )
    limits.check_table(before + frame.length, old.points.shape[1])
    added, naming = setting.encoder.encode(frame), setting.rule_set.naming
    sections = of_rows = None
    if known := setting.sections:
        added[(codes := read_sections(frame, setting, "extend")) < 0] = np.nan
        codes[np.isnan(added[:, 0])] = -1
        earlier = np.searchsorted(known.firsts, old.labels, side="right") - 1
        sections = RowSections(known.names, np.concatenate([earlier, codes]), known.column)
        of_rows = np.array(known.names, dtype=object)[codes]
        # Cells call a group by its name within its section.
        naming = attrs.evolve(naming, group_names=old.config["group_names"])
    domain.check_rows(setting.loss, added)
    new = newcomers.read_newcomers(frame, given, setting.per_row, before, naming, of_rows)
    notes, shift = [f"{len(added):,} added to {before:,} earlier rows; nobody was moved."], 0
    if newcomers.counts_new_rows(setting.per_row, new, before, len(added)):
        notes.append(f"The lists were read as counting the new rows, so 0 is row {before}.")
        shift = before
    config, loss = dict(old.config), setting.loss
    if given["max_size"] is not None:
        config["max_size"] = given["max_size"]
    if isinstance(loss, dc.MatrixLoss):
        loss, found = with_newcomers(loss, block)
        config["loss"], notes = loss, notes + found
    joined = attrs.evolve(
        setting,
        loss=loss,
        per_row=newcomers.join_per_row(setting.per_row, new, before, len(added), shift),
        rule_set=newcomers.join_rules(setting.rule_set, frame, before, given["rules"], ids),
    )
    job = job_of(
        joined,
        np.vstack([old.points, added]),
        config,
        constraints=_installed_constraints(config, notes),
        seed=config["seed"] if given["seed"] is None else given["seed"],
    )
    notes += (Note(note, READING) for note in new.notes)
    return (
        attrs.evolve(job, sections=sections, notes=tuple(notes)),
        registry.as_config(config),
        frame,
    )


def _installed_constraints(config: Mapping[str, Any], notes: list[str]) -> list[Any]:
    found = []
    for each in config["constraints"]:
        if isinstance(each, Mapping) and each["name"] not in dc.names("penalty"):
            notes.append(f"The constraint {each['name']!r} is missing, so it was not checked.")
            warnings.warn(notes[-1], dc.DecomposeWarning, stacklevel=2)
        else:
            found.append(each)
    return found


def _has_arrays(rules: list[Any], rows: int) -> bool:
    """Whether an option has a value for each of so many rows."""
    given = (rule.values() if isinstance(rule, Mapping) else () for rule in rules)
    return any(
        getattr(option, "shape", (len(option),) if isinstance(option, list) else ())[:1] == (rows,)
        for options in given
        for option in options
    )


def _follows_cuts(job: Job, old: dc.Result) -> bool:
    """Published cut-offs place the newcomers, unless a cap or a rule needs the solver."""
    per_row, before = job.per_row, len(old.labels)
    paired = (rows for _, rows in (*per_row.together, *per_row.apart) if len(rows) > 1)
    is_pinned = per_row.fixed is not None and (per_row.fixed[before:] >= 0).any()
    is_bound = job.rules or is_pinned or any(rows.max() >= before for rows in paired)
    is_free = job.arguments.sizes.max_size is None and not is_bound
    return job.problem.ordered and is_free and not old.is_diverse


def _grow_section(section: Section, old: dc.Result, labels: dc.Array) -> dc.Result:
    sections, bounds = old.setting.sections, old.setting.sizes
    assert sections is not None and bounds is not None
    numbers = slice(section.first, min(n for n in sections.firsts if n > section.first))
    names = old.group_names and tuple(n[len(section.name) + 1 :] for n in old.group_names[numbers])
    job = with_groups_of(section.job, names, numbers.stop - numbers.start)
    own = (labels[section.rows] - section.first).clip(-1)
    if own.min() < 0:
        return _grow(job, own, None)
    sizes = dc.Sizes(
        bounds.lower[numbers], bounds.upper[numbers], None, may_be_empty=bounds.may_be_empty
    )
    return judge(pose_to_judge(job, sizes), own)


def _grow(job: Job, labels: dc.Array, by_cuts: dc.Array | None) -> dc.Result:
    """Solve with sizes near the shares, and widen them only as far as the rules demand.

    `labels` has −1 for the new rows, and `by_cuts` their groups if the cut-offs decide.
    """
    pins = (
        labels.copy()
        if job.per_row.fixed is None
        else np.where(labels < 0, job.per_row.fixed, labels)
    )
    if by_cuts is not None:
        pins[len(pins) - len(by_cuts) :] = by_cuts
    job = attrs.evolve(job, per_row=attrs.evolve(job.per_row, fixed=pins))
    failure = None
    for sizes in sizes_to_try(job.problem, job.arguments.sizes, labels[labels >= 0]):
        try:
            return dc.Run(_pose(job, sizes)).finish()
        except (dc.ImpossibleError, dc.NoSplitFoundError) as error:
            failure = error
    assert failure is not None
    raise failure


def _pose(job: Job, sizes: dc.Sizes) -> Job:
    """If no solver takes the constraints too, they are only checked."""
    try:
        return pose(job, sizes)
    except dc.InputError as error:
        if isinstance(error, dc.ImpossibleError) or not (constraints := job.problem.constraints):
            raise
    posed = pose(attrs.evolve(job, problem=attrs.evolve(job.problem, constraints=())), sizes)
    return attrs.evolve(posed, problem=attrs.evolve(posed.problem, constraints=constraints))
