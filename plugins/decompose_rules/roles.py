"""Places that different members of each group must fill."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

import decompose_core as dc
from decompose_rules.reading.listed import ticks
from decompose_rules.reading.names import nearest
from decompose_rules.wording import cases, counted

_MOST_SETS = 4096


@attrs.frozen(eq=False)
class Roles(dc.Rule):
    """Each group has a different member for each place, such as one keeper and two backs."""

    of: Any = dc.option(attrs.NOTHING, "Cells that list the roles that each row can fill.")
    needs: Any = dc.option(attrs.NOTHING, "How many of each role a group needs: {'keeper': 1}.")
    lists: bool | None = dc.option(None, "Whether a comma parts roles. By default, a guess.")

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        """By Hall's theorem, the places can be filled if each set of roles has enough members."""
        roles, counts, can = self._read(data)
        sets = _linked_sets(can[data.kept])
        can_fill, places = can @ sets.T, sets @ counts
        able = can_fill[data.kept].sum(axis=0)
        for short in np.flatnonzero(able < k * places)[:1]:
            rows, named = counted(able[short], "row"), " or ".join(np.compress(sets[short], roles))
            data.note(f"Only {rows} can play {named}, and each group needs {places[short]}.")
        return [dc.terms.Load(can_fill, least=places[None])]

    def _read(self, data: dc.RuleData) -> tuple[list[str], dc.Array, dc.Array]:
        """The roles that are needed, how many of each, and which rows can fill them."""
        given = self.needs if isinstance(self.needs, Mapping) else {}
        are_counts = all(type(n) is int or isinstance(n, np.integer) for n in given.values())
        if not (given and are_counts and min(given.values()) >= 0 and any(given.values())):
            raise dc.InputError(
                "needs takes a whole number for each role, such as {'keeper': 1, 'back': 2}, not "
                f"{self.needs!r}."
            )
        needs = {str(role): count for role, count in given.items() if count}
        names, flags = ticks(data, self.of, self.lists)
        position = {dc.fold_name(name): place for place, name in enumerate(names)}
        for role in needs:
            if dc.fold_name(role) not in position:
                raise dc.InputError(f"nobody can fill the role {role!r}. {nearest(role, names)}")
        can = flags[:, [position[dc.fold_name(role)] for role in needs]]
        return list(needs), np.array(list(needs.values())), can

    def _line_up(self, data: dc.RuleData, labels: dc.Array) -> tuple[dc.Array, list[list[str]]]:
        """Each row's role, and the places that stay open in each group."""
        roles, counts, can = self._read(data)
        places = np.repeat(np.arange(len(roles)), counts.clip(max=len(data) + 1))
        titles = np.array(roles, object)[places]
        plays, unfilled = np.full(len(data), "", object), [[] for _ in data.shares]  # type: ignore[var-annotated]
        for group in np.unique(labels[labels >= 0]):
            members = np.flatnonzero(labels == group)
            taker = maximum_bipartite_matching(sparse.csr_array(can[members][:, places]), "row")
            plays[members[taker[taker >= 0]]] = titles[taker >= 0]
            unfilled[group] = titles[taker < 0].tolist()
        return plays, unfilled

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if check.kept:
            return "Each group has a different member for each of its places."
        unfilled = self._line_up(data, labels)[1]

        def worded(group: int) -> str:
            return f"{data.name_groups([group])} lacks {', '.join(unfilled[group])}"

        count = counted(sum(map(len, unfilled)), "place")
        return f"{count} cannot be filled: {cases(check.groups, worded)}."

    def annotate(self, data: dc.RuleData, labels: dc.Array) -> dict[str, dc.Array]:
        return {"plays": self._line_up(data, labels)[0]}


def _linked_sets(can: dc.Array) -> dc.Array:
    """Flags for the sets of roles that rows link. Other sets only add up the needs of these."""
    single = np.eye(can.shape[1], dtype=bool)
    links, found, latest = can.T @ can, [single], single
    while len(latest):
        sets, added = np.nonzero((latest @ links) & ~latest)
        found.append(latest := np.unique(latest[sets] | single[added], axis=0))
        if sum(map(len, found)) > _MOST_SETS:
            raise dc.InputError(
                f"the rows link these {len(single)} roles in too many ways. Up to 12 always work, "
                "so join some that are alike, such as left back and right back."
            )
    return np.vstack(found)
