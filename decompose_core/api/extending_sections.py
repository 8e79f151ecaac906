"""Adding rows to a result that was made with `by`: each newcomer joins its own section."""

from typing import Any

import attrs
import numpy as np

from decompose_core.api.extending import blamed, extension_of, finished, grown
from decompose_core.api.jobs import EncodedRows, Pose
from decompose_core.api.sections import by_section
from decompose_core.errors import InputError
from decompose_core.model import Sizes
from decompose_core.model.arrays import Array
from decompose_core.reading.arguments import PER_ROW, Arguments
from decompose_core.reading.encoding import Frame
from decompose_core.reading.encoding.frame import raw_text
from decompose_core.reading.engines import in_memory
from decompose_core.registry import defaults
from decompose_core.result import Result, placing
from decompose_core.result.setting import Addition, Sections
from decompose_core.running import Job
from decompose_core.running.conclusion import judged


def extendable(result: Result) -> Result:
    """The same result, whose `extend` knows its sections if it has any."""
    if result._setting.sections is None:
        return result
    return attrs.evolve(result, setting=attrs.evolve(result._setting, extend=_extend))


def _extend(old: Result, addition: Addition) -> Result:
    sections, bounds = old._setting.sections, old._setting.sizes
    assert sections is not None and bounds is not None
    if sections.column is None:
        raise InputError("extend reads the section from a column. Give by as a column's name.")
    cells = raw_text((frame := in_memory(addition.rows)).raw(sections.column))
    is_skipped = (cells == "") & (old._setting.encoder.missing == "skip")
    for name in sorted({*cells[~is_skipped]} - {*sections.names}):
        placing.refuse_section(name, sections, np.flatnonzero(cells == name))
    # Cells call a group by its name within its section.
    own_names = _named(old, old.config["group_names"])
    extension = extension_of(own_names, attrs.evolve(addition, rows=frame), is_skipped)
    whole, before = extension.job, len(old.labels)

    def add(pose: Pose, arguments: Arguments, members: Array, name: str, first: int) -> Result:
        end = sections.firsts[sections.names.index(name) + 1]
        own = arguments.with_k(end - first)
        job = pose(attrs.evolve(own, sizes=attrs.evolve(own.sizes, group_size=None)))
        labels = np.full(len(extension.pins), -1)
        labels[members] = (extension.pins[members] - first).clip(-1)
        sizes = Sizes(bounds.lower[first:end], bounds.upper[first:end], None)
        if members[-1] >= before:
            if (fixed := job.setting.per_row.fixed) is not None:
                pinned = members[(fixed[members] >= 0) & (members >= before)]
                labels[pinned] = fixed[pinned]
            job = attrs.evolve(job, config={**whole.config, "k": end - first})
            found = grown(job, labels, labels[:before])
            labels, sizes = found.labels, found._setting.sizes or sizes
        posed = attrs.evolve(job, problem=attrs.evolve(job.problem, sizes=sizes))
        return judged(posed, labels[members])

    of_rows = np.concatenate([np.append(sections.of_groups(), "")[old.labels], cells])
    with blamed(extension, old):
        result = by_section(_encoded(whole, sections, of_rows), add, is_lenient=True)
    return extendable(_named(finished(whole, result, old), old.group_names))


def _named(result: Result, names: Any) -> Result:
    rule_set = result._setting.rule_set
    naming = attrs.evolve(rule_set.naming, group_names=names and tuple(names))
    setting = attrs.evolve(result._setting, rule_set=attrs.evolve(rule_set, naming=naming))
    return attrs.evolve(result, setting=setting)


def _encoded(job: Job, sections: Sections, of_rows: Array) -> EncodedRows:
    """The joined table, as if it had been given to `decompose`."""
    setting, problem = job.setting, job.problem
    assert job.points is not None and job.kept is not None
    unused = (*PER_ROW, "ids", "init", "callback", "n_jobs", "time_limit", "max_steps")
    arguments = Arguments.read(
        {"count_from": 0, **job.config, **dict.fromkeys(unused), "progress": False}
        | {"solver": defaults.SOLVER, "backend": setting.backend, "seed": job.limits.seed}
        | {"constraints": problem.constraints, "rules": setting.rule_set.rules}
        | {"by": sections.column}
    )
    frame = Frame.of({**setting.rule_set.columns, sections.column: of_rows})
    return EncodedRows(
        setting.encoder,
        setting.per_row,
        job.points,
        job.kept,
        problem.table,
        setting.loss,
        setting.backend,
        setting.rule_set.naming,
        arguments,
        frame,
    )
