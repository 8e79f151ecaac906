"""The table and its rules, and the library's calls on them for a fixed set of groups."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

_SEARCHING = ("solver", "seed", "time_limit", "max_steps", "init")
_FOR_EACH_GROUP = ("shares", "sizes", "min_size", "max_size", "least", "most")


@attrs.frozen(eq=False)
class Job:
    """Labels count the board's groups from 0, across all sections, with −1 for no group.

    Attributes:
        frame: The table, as `decompose` takes it.
        arguments: Those of `decompose`, with the number of groups settled.
        k: The number of groups, in all sections together.
        group_names: As in a `Result`.
        reword: Puts a sentence of the library into the words of whoever gave the job.
    """

    frame: Any
    arguments: Mapping[str, Any]
    k: int
    group_names: tuple[str, ...] | None
    reword: Callable[[str, dc.Result], str]

    @property
    def titles(self) -> list[str]:
        return list(self.group_names or (f"Group {group + 1}" for group in range(self.k)))

    def audit(self, labels: Sequence[int] | dc.Array, *more_rules: dc.Rule) -> dc.Result:
        """Judge these labels. They are refused if the library would read them as other groups."""
        given = np.asarray(labels)
        arguments = {key: value for key, value in self.arguments.items() if key not in _SEARCHING}
        if more_rules:
            arguments["rules"] = [*arguments.get("rules", ()), *more_rules]
        cells = given
        if self.group_names and "by" in arguments:
            cells = np.array([*self.group_names, ""], dtype=object)[given]
        result = dc.audit(self.frame, cells, **arguments)
        if (skipped := np.flatnonzero((result.labels < 0) & (given >= 0))).size:
            raise dc.InputError(
                "A blank in {rows} keeps it out of every group. Fill it in, or use "
                "missing='impute'.",
                rows=skipped,
            )
        has_same_groups = (len(result.sizes), result.group_names) == (self.k, self.group_names)
        if not has_same_groups or (result.labels != given).any():
            raise dc.InputError(
                "That would change how many groups a section has. Keep somebody in each group, "
                "or give every section the same number of groups."
            )
        return result

    def counted_in_section(self, now: dc.Result) -> dc.Array:
        """The labels as `fixed` and the rules count them: named groups start anew in a section."""
        names = self.arguments.get("group_names")
        if not (now.sections and names):
            return now.labels
        return np.where(now.labels < 0, -1, now.labels % len(names))


def with_settled_groups(
    arguments: Mapping[str, Any], k: int, names: Sequence[str] | None
) -> dict[str, Any]:
    """In place of a choice of k, the groups that were chosen from those on offer."""
    if "by" in arguments or isinstance(arguments.get("k", 0), int):
        return dict(arguments)
    offered = list(arguments.get("group_names") or ())
    chosen = [offered.index(name) for name in names] if offered and names else range(k)

    def cut(options: Mapping[str, Any]) -> dict[str, Any]:
        lists = (key for key in _FOR_EACH_GROUP if isinstance(options.get(key), list))
        return {**options, **{key: [options[key][group] for group in chosen] for key in lists}}

    settled = cut(arguments) | {"k": k, "group_names": names and list(names)}
    return settled | {"rules": [cut(rule) for rule in arguments.get("rules", ())]}
