"""An upper bound as the call gave it, for each of the groups that were made."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import decompose_core as dc


def capacities(result: dc.Result, given: Any) -> dc.Array | None:
    """Infinite for a group with no bound. None if there are none, or they cannot be matched."""
    if given is None or not result.is_table:
        return None
    offered = [dc.fold_name(name) for name in result.config.get("group_names") or ()]
    places = _places_among(result, offered)
    if isinstance(given, Mapping):
        first = result.config.get("count_from", 0)
        keys = offered or [str(place + first) for place in range(max(places) + 1)]
        by_key = {dc.fold_name(str(key)): bound for key, bound in given.items()}
        if not by_key.keys() <= set(keys) or (result.sections and not offered):
            return None
        given = [by_key.get(key) for key in keys]
    bounds = np.array(given, dtype=np.float64)
    if bounds.ndim and len(bounds) <= max(places):
        return None
    bounds = bounds[places] if bounds.ndim else np.full(len(places), bounds)
    return np.where(np.isnan(bounds), np.inf, bounds)


def _places_among(result: dc.Result, offered: list[str]) -> list[int]:
    """Each group's position among those offered, of which a choice of k may use only some."""
    sections = result.sections or [""] * len(result.sizes)
    places, starts = [], dict[str, int]()
    for group, section in enumerate(sections):
        name = result.group_names[group].removeprefix(section) if result.group_names else ""
        counted = group - starts.setdefault(section, group)
        key = dc.fold_name(name.strip())
        places.append(offered.index(key) if key in offered else counted)
    return places
