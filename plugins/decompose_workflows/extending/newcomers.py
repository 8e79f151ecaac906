"""The newcomers' weights, categories, pairs and pins, joined to those of the earlier rows."""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.reading.arguments import PER_ROW
from decompose_core.reading.encoding import Frame
from decompose_core.reading.encoding.frame import as_raw
from decompose_core.reading.naming import Naming, read_ids
from decompose_core.reading.per_row import PerRow, RowSets
from decompose_core.reading.rules import RuleSet, read_rules


def read_newcomers(
    frame: Frame,
    given: Mapping[str, Any],
    earlier: PerRow,
    before: int,
    naming: Naming,
    sections: dc.Array | None,
) -> PerRow:
    """The newcomers' arguments, by default from the columns that the first run used."""
    given = {name: given[name] for name in PER_ROW}
    for name, keys in earlier.sources.items():
        if given[name] is None and (present := [key for key in keys if key in frame.keys]):
            given[name] = present if name == "balance" else keys if len(keys) > 1 else keys[0]
    new = PerRow.read(
        frame,
        given,
        Naming(group_names=naming.group_names),
        range(-frame.length, before + frame.length),
        sections,
    )
    if earlier.weights is not None and new.weights is None:
        raise dc.InputError("The first rows had weights. Give the new rows a sample_weight too.")
    if len(earlier.balance) == 1 and list(new.balance) == ["category"]:
        new = attrs.evolve(new, balance={next(iter(earlier.balance)): new.balance["category"]})
    if unknown := new.balance.keys() - earlier.balance.keys():
        raise dc.InputError(
            f"The first run did not balance {min(unknown)!r}, so the old rows have no such "
            f"category. It balanced: {', '.join(earlier.balance) or 'nothing'}."
        )
    for name in earlier.balance.keys() - new.balance.keys():
        message = f"The new rows have no {name!r} to balance, so it counts as blank for them."
        warnings.warn(message, dc.DecomposeWarning, stacklevel=2)
    return new


def join_rules(earlier: RuleSet, frame: Frame, before: int, rules: Any, ids: Any) -> RuleSet:
    """The rules, with the ids and the columns that they read for the whole table."""
    blanks, naming = np.full(frame.length, "", dtype=object), earlier.naming
    if ids is None and naming.id_column in frame.keys:
        ids = naming.id_column
    if ids is not None or naming.ids is not None:
        old_ids = np.full(before, "", dtype=object) if naming.ids is None else naming.ids
        new_ids = read_ids(frame, ids)
        all_ids = np.concatenate([old_ids, blanks if new_ids is None else new_ids])
        naming = attrs.evolve(naming, ids=all_ids)
        _warn_of_known_ids(all_ids, before)
    columns = {}
    for name, cells in earlier.columns.items():
        is_there = name in frame.keys or (isinstance(name, int) and abs(name) < len(frame.keys))
        if not is_there:
            message = (
                f"The new rows have no {name!r} for the rules, so it counts as blank for them."
            )
            warnings.warn(message, dc.DecomposeWarning, stacklevel=2)
        added = frame.raw(name) if is_there else blanks
        is_alike = cells.dtype == added.dtype != object
        columns[name] = np.concatenate([cells, added]) if is_alike else as_raw([*cells, *added])
    if rules is not None:
        return RuleSet(read_rules(rules), naming, columns)
    for rule in earlier.rules:
        if isinstance(rule, Mapping) and rule["name"] not in dc.names("rule"):
            raise dc.PluginError(
                f"The new rows must keep the rule {rule['name']!r}, which is missing. Install or "
                "register it, or give extend the rules to keep with rules=."
            )
    return RuleSet(read_rules(earlier.rules), naming, columns)


def _warn_of_known_ids(ids: dc.Array, before: int) -> None:
    keys = [dc.fold_name(each) for each in ids.tolist()]
    first_row = {key: row for row, key in reversed(list(enumerate(keys)))}
    if again := [r for r in range(before, len(ids)) if keys[r] and first_row[keys[r]] < r]:
        warnings.warn(
            f"An earlier row already has the id of {Naming(ids).name_rows(again)}, so that id is "
            "now placed twice. Leave out the rows that were added before, or correct the ids.",
            dc.DecomposeWarning,
            stacklevel=2,
        )


def counts_new_rows(earlier: PerRow, new: PerRow, before: int, added: int) -> bool:
    """Whether the lists count the newcomers alone, and not the joined table.

    The old rows stay where they are, so a list that names none but them can do nothing. Lists
    that make sense both ways are refused.
    """
    listed = _lists(new)
    of_old_rows = [rows for rows in listed if 0 <= rows[0] <= rows[-1] < before]
    among_new = [rows for rows in listed if 0 <= rows[0] <= rows[-1] < added]
    if len(among_new) == len(listed):
        if len(of_old_rows) == len(listed):
            return bool(listed)
        unclear = [rows for rows in listed if rows[-1] >= before]
    else:
        known = set(_lists(earlier))
        unclear = [rows for rows in of_old_rows if rows[-1] < added and rows not in known]
    if unclear:
        raise dc.InputError(
            f"In together or apart, {list(unclear[0])} could count the {added:,} new rows, or all "
            f"{before + added:,} rows with the old ones first. Write the new rows as -{added} to "
            f"-1, and the old ones as 0 to {before - 1}."
        )
    return False


def _lists(per_row: PerRow) -> list[tuple[int, ...]]:
    sets = (*per_row.together, *per_row.apart)
    return [tuple(rows.tolist()) for tag, rows in sets if tag is None and len(rows) > 1]


def join_per_row(earlier: PerRow, new: PerRow, before: int, added: int, shift: int) -> PerRow:
    """The arguments of the whole table. `shift` is added to the positions in the new lists."""

    def stack(first: dc.Array | None, second: dc.Array | None, blank: Any) -> dc.Array | None:
        if first is None and second is None:
            return None
        parts = zip((first, second), (before, added), strict=True)
        return np.concatenate([np.full(n, blank) if part is None else part for part, n in parts])

    def unite(first: RowSets, second: RowSets) -> RowSets:
        tagged = {tag: rows for tag, rows in first if tag is not None}
        listed = [(tag, rows) for tag, rows in first if tag is None]
        spelt = {dc.fold_name(tag): tag for tag in tagged}
        for tag, rows in second:
            if tag is None:
                listed.append((None, np.sort((rows + shift) % (before + added))))
            else:  # A newcomer with a known tag joins that tag's set.
                known = tag if tag in tagged else spelt.get(dc.fold_name(tag), tag)
                tagged[known] = np.concatenate([tagged.get(known, rows[:0]), rows + before])
        return (*listed, *tagged.items())

    blanks = np.full(added, "", dtype=object)
    return PerRow(
        weights=stack(earlier.weights, new.weights, 1.0),
        balance={
            name: np.concatenate([text, new.balance.get(name, blanks)])
            for name, text in earlier.balance.items()
        },
        together=unite(earlier.together, new.together),
        apart=unite(earlier.apart, new.apart),
        fixed=stack(earlier.fixed, new.fixed, -1),
        sources={**earlier.sources, **new.sources},
        notes=new.notes,
    )
