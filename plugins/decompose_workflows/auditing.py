"""The result of labels that were made elsewhere."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model.arrays import members_by_label
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.encoding.frame import as_raw, factorised, raw_text
from decompose_core.reading.inputs import read_table
from decompose_core.reading.job import Job
from decompose_core.reading.naming import is_column_name, names_in, raw_column, read_groups
from decompose_core.reading.sections import without_section
from decompose_core.result import checks
from decompose_workflows.cutting import Section
from decompose_workflows.joining import LinkAcross, with_broken_link
from decompose_workflows.judging import judge, pose_to_judge
from decompose_workflows.memory import in_memory
from decompose_workflows.ranges import with_groups_of
from decompose_workflows.restoring import job_of
from decompose_workflows.sections import split_sections


def audit(target: Any, labels: Any, arguments: Arguments) -> dc.Result:
    if registry.as_distribution(target):
        raise dc.InputError("audit judges the labels of a table, and this is a distribution.")
    frame = in_memory(target)
    text = raw_text(given := raw_column(frame, "labels", labels := frame.renamed(labels)))
    are_positions = _names_for(labels, given, arguments.group_names) != arguments.group_names
    first = arguments.count_from if is_column_name(labels) else 0
    if (is_blank := (text == "") | (text == "-1")).all():
        raise dc.InputError("No row has a group. Give labels other than -1 or blank.")
    job = read_table(frame, attrs.evolve(arguments, counts=None), labels, is_blank)
    if job.sections is None:
        return _judge_cells(job, text, first, are_positions)
    own = job.sections.codes
    homes, cells, runs_on = _sections_of_groups(job, text, first)

    def judge_section(section: Section) -> list[dc.Result]:
        start = first + section.first * runs_on
        return [_judge_cells(section.job, cells[section.rows], start, are_positions, runs_on)]

    moved = attrs.evolve(job, sections=attrs.evolve(job.sections, codes=homes))
    [result] = split_sections(moved, judge_section, may_break_rules=True)
    if not (strays := np.flatnonzero(homes != own)).size:
        return result
    text_of_link = "a group of another section has {rows}."
    return with_broken_link(
        result, LinkAcross("by", None, True, len(strays), 0, strays, text_of_link)
    )


def _judge_cells(
    job: Job, text: dc.Array, first: int, are_positions: bool, are_numbered: bool = False
) -> dc.Result:
    """The labels imply the groups, if the arguments do not."""
    found, request, names = names_in(text), job.arguments.sizes, job.naming.group_names
    are_numbers = all(name.isdecimal() for name in found)
    if request.implied_groups(len(text)):
        k = request.count_groups(len(job.problem.table))
    elif are_numbered or (
        are_numbers and int(found[0]) == first and int(found[-1]) < len(text) + first
    ):
        k = int(found[-1]) - first + 1
    else:
        k, names = len(found), found
    if names is None and not are_numbers:
        if len(found) != k:
            raise dc.InputError(
                f"The labels name {len(found):,} groups, and the arguments ask for {k:,}. Make "
                "them agree, or list every group in group_names."
            )
        names = found
    try:
        codes = read_groups("labels", text, None if are_positions else names, k, first)
    except dc.InputError as error:
        raise job.table_data.locate(error) from None
    return judge(pose_to_judge(job.with_groups(k, names)), codes[job.kept])


def _sections_of_groups(job: Job, text: dc.Array, first: int) -> tuple[dc.Array, dc.Array, bool]:
    """For each row, the section that its group is in and the label there, and whether the
    numbers run on across the sections."""
    assert job.sections is not None
    kept, homes, cells = job.kept, job.sections.codes.copy(), text.copy()
    values, codes = factorised(text[kept])
    sections, names, k = job.sections.names, job.naming.group_names, job.arguments.sizes.k
    are_numbers = all(value.isdecimal() for value in values)
    numbers = np.array([int(value[:18]) - first for value in values] if are_numbers else [])
    runs_on = are_numbers and numbers.min() >= 0 and numbers.max() < len(text)
    owners: dc.Array | None
    if prefixed := _with_sections_named(values, sections, names):
        owners, cells[kept] = np.array(prefixed[0]), np.array(prefixed[1], dtype=object)[codes]
        runs_on = False
    elif runs_on and k:
        owners = numbers // k
    else:
        owners = None if names else _by_majority(codes, homes[kept], len(sections))
        if runs_on and owners is not None:
            is_rising = (np.diff(owners[np.argsort(numbers)]) >= 0).all()
            runs_on = bool(is_rising and numbers.min() == 0)
    if owners is None or not np.array_equal(np.unique(owners), np.arange(len(sections))):
        return homes, cells, False
    homes[kept] = owners[codes]
    return homes, cells, bool(runs_on)


def _with_sections_named(
    values: list[str], sections: tuple[str, ...], names: tuple[str, ...] | None
) -> tuple[list[int], list[str]] | None:
    """Each label's section and the rest of it, if all of them start with a section's name."""
    known = None if names is None else set(map(dc.fold_name, names))
    number_of = {dc.fold_name(name): number for number, name in enumerate(sections)}
    owners, rests = [], []
    for value in values:
        words = value.split()
        starts = (" ".join(words[:count]) for count in range(len(words) - 1, 0, -1))
        fitting = (s for s in starts if dc.fold_name(s) in number_of)
        if start := next((s for s in fitting if without_section(value, s, known) != value), None):
            owners.append(number_of[dc.fold_name(start)])
            rests.append(without_section(value, start, known))
        elif "" in number_of:
            owners.append(number_of[""])
            rests.append(value)
        else:
            return None
    return owners, rests


def _by_majority(labels: dc.Array, sections: dc.Array, count: int) -> dc.Array | None:
    """The section that has most of each label's rows, or None if the labels start anew in each.

    They do if each section's labels are among those of the section that has the most.
    """
    used = [set(labels[rows].tolist()) for rows in members_by_label(sections, count)]
    if count == 1 or len(max(used, key=len)) == labels.max() + 1:
        return None
    members = members_by_label(labels, labels.max() + 1)
    found = (np.unique(sections[rows], return_counts=True) for rows in members)
    return np.array([values[counts.argmax()] for values, counts in found])


def cost_of_rules(result: dc.Result, labels: Any) -> float:
    """A priced rule may tell the groups apart, so the labels must be this result's own."""
    setting, k = result.setting, len(result.sizes)
    if setting.sections is not None:
        raise dc.InputError(
            "evaluate cannot price the rules of a result that was made with by. Use dc.audit "
            "with the same arguments."
        )
    names = _names_for(labels, cells := as_raw(labels), result.group_names)
    if (own := read_groups("labels", raw_text(cells), names, k)[result.labels >= 0]).min() < 0:
        raise dc.InputError(
            "A priced rule needs a group for every row. Fill in the labels, or use dc.audit."
        )
    return checks.cost_of_rules(problem_of(result), own)


def problem_of(result: dc.Result) -> dc.Problem:
    """The problem that gave the result of a table without sections."""
    job = job_of(result.setting, result.points, result.config)
    job = with_groups_of(job, result.group_names, len(result.sizes))
    return pose_to_judge(job, result.setting.sizes).problem


def _names_for(
    labels: Any, cells: dc.Array, names: tuple[str, ...] | None
) -> tuple[str, ...] | None:
    """The names that labels can use. An array of numbers holds positions, whatever the names."""
    if names is None or is_column_name(labels) or cells.dtype == object:
        return names
    return None if np.nanmax(cells, initial=0) < len(names) else names
