"""A warning for a pin that does not do what a home would: draw its group to it."""

import warnings

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.reading.naming import listed
from decompose_core.registry import defaults

_FAR_IN_RADII = 1.5
_NAMED = 3


def warn_of_far_pins(result: dc.Result) -> dc.Result:
    """The result, with a note and a warning if rows of `fixed` lie far from their groups."""
    setting = result.setting
    if not setting.is_table or (fixed := setting.per_row.fixed) is None:
        return result
    if (places := _places(result)) is None:
        return result
    rows, distances = _far_rows(places, result.weights, result.labels, fixed == result.labels)
    if not rows.size:
        return result
    naming, unit = setting.rule_set.naming, " km" * setting.encoder.has_geo
    cases = [
        f"{naming.name_rows([row])} is {float(f'{distance:.3g}'):,.12g}{unit} from the middle of "
        f"{naming.name_groups([result.labels[row]])}"
        for row, distance in zip(rows[:_NAMED], distances, strict=False)
    ]
    note = (
        f"A pinned row lies far from its group: {listed(cases, len(rows))}. A pin does not draw "
        "its group to it. For that, use the rule 'homes'."
    )
    warnings.warn(note, dc.DecomposeWarning, stacklevel=4)
    return attrs.evolve(result, notes=(*result.notes, note))


def _places(result: dc.Result) -> dc.Array | None:
    """The rows' positions, if groups are meant to be areas and have no homes."""
    encoder = result.setting.encoder
    if result.is_diverse or any(check.rule == "homes" for check in result.checks):
        return None
    if encoder.has_geo:
        return result.points[:, :3]
    is_plane = [len(column.names) for column in encoder.columns] == [1, 1]
    is_plain = registry.name_of("loss", result.setting.loss) == defaults.LOSS
    return result.points if is_plane and is_plain and not encoder.diverse.any() else None


def _far_rows(
    places: dc.Array, weights: dc.Array, labels: dc.Array, is_pinned: dc.Array
) -> tuple[dc.Array, dc.Array]:
    """The pinned rows that lie outside their groups' free rows, farthest first, and how far."""
    from scipy.spatial import KDTree

    pinned, free = (np.flatnonzero((labels >= 0) & side) for side in (is_pinned, ~is_pinned))
    masses = np.bincount(labels[free], weights[free], labels.max() + 1)
    if not (pinned := pinned[masses[labels[pinned]] > 0]).size:
        return pinned, np.zeros(0)

    def means(values: dc.Array) -> dc.Array:
        totals = np.bincount(labels[free], weights[free] * values, len(masses))
        return totals / np.where(masses > 0, masses, 1)

    middles, own = np.column_stack([means(each) for each in places[free].T]), labels[pinned]
    radii = np.sqrt(means(np.square(places[free] - middles[labels[free]]).sum(axis=1)))
    distances = np.linalg.norm(places[pinned] - middles[own], axis=1)
    is_far = distances > _FAR_IN_RADII * radii[own]
    is_far &= distances > 1.001 * KDTree(middles[masses > 0]).query(places[pinned])[0]
    if is_far.any():
        is_far &= labels[free[KDTree(places[free]).query(places[pinned])[1]]] != own
    order = np.flatnonzero(is_far)[np.argsort(-distances[is_far], kind="stable")]
    return pinned[order], distances[order]
