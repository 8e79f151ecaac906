"""Which places are next to each other: those whose Voronoi cells share a border."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

import decompose_core as dc

_SAME_PLACE = 1e-10
"""Places nearer than this are one: in Earth's radii on the globe, and otherwise in map widths."""
_FLAT = 1e-7
_WIDEST_ANGLE_AT_RIM = np.radians(120)
_WIDEST_GAP_IN_RING = 1.5
_MOST_LINKS = 4_000_000


def neighbouring_rows(points: dc.Array) -> tuple[dc.Array, dc.Array]:
    """Pairs of rows, which link them all. Three columns are a position on the globe."""
    is_globe = points.shape[1] == 3
    if is_globe:
        points = points / np.linalg.norm(points, axis=1, keepdims=True)
    else:
        points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
    cells = np.round(points / _SAME_PLACE).astype(np.int64)
    _, firsts, place_of = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    places = points[firsts]
    if len(places) <= 2:
        links = _chain(np.arange(len(places)))
    else:
        links = _on_globe(places) if is_globe else _in_plane(places)
    if links.size and (is_lost := np.bincount(links.ravel(), minlength=len(places)) == 0).any():
        # Qhull leaves out a place that it cannot tell from another.
        found = np.flatnonzero(~is_lost)
        place_of = found[KDTree(places[found]).query(places)[1]][place_of]
    return _between_rows(links, place_of.ravel())


def _chain(order: dc.Array) -> dc.Array:
    return np.column_stack([order[:-1], order[1:]])


def _in_plane(places: dc.Array, on_globe: dc.Array | None = None) -> dc.Array:
    centred = places - places.mean(axis=0)
    _, spreads, axes = np.linalg.svd(centred, full_matrices=False)
    if len(spreads) < 2 or spreads[1] <= _FLAT * spreads[0]:
        return _chain(np.argsort(centred @ axes[0]))
    try:
        mesh = Delaunay(centred / spreads[0])
    except QhullError:
        mesh = Delaunay(centred / spreads[0], qhull_options="QJ")
    corners = (places if on_globe is None else on_globe)[mesh.simplices]
    rim = np.full(len(corners), on_globe is not None)
    return _sides(mesh.simplices, mesh.neighbors, _angles(corners), rim)


def _on_globe(places: dc.Array) -> dc.Array:
    middle = places.mean(axis=0)
    axes = np.linalg.svd(places - middle, full_matrices=False)[2]
    along = (places - middle) @ axes.T
    if np.ptp(along[:, 2]) <= _FLAT * np.ptp(along[:, 0]) ** 2:
        return _round_a_circle(np.arctan2(places @ axes[0], places @ axes[1]))
    centre = middle / (np.linalg.norm(middle) or 1.0)
    if (height := places @ centre).min() > 0:
        # A stereographic projection keeps circles, and so keeps the triangulation.
        plane = np.linalg.svd(centre[None])[2][1:]
        return _in_plane(places @ plane.T / (1 + height[:, None]), places)
    hull = ConvexHull(places)
    beyond_a_hemisphere = hull.equations[:, 3] >= 0
    across = np.where(beyond_a_hemisphere[hull.neighbors], -1, hull.neighbors)
    return _sides(hull.simplices, across, _angles(places[hull.simplices]), ~beyond_a_hemisphere)


def _round_a_circle(angles: dc.Array) -> dc.Array:
    """Each place links to the next, but not across a gap that is much the widest."""
    order = np.argsort(angles)
    ring = _chain(np.append(order, order[0]))
    gaps = np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)
    return np.asarray(ring[gaps <= _WIDEST_GAP_IN_RING * np.sort(gaps)[-2]])


def _angles(corners: dc.Array) -> dc.Array:
    """The angle at each corner of each triangle."""
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    ahead, behind = (side / np.linalg.norm(side, axis=2, keepdims=True) for side in (ahead, behind))
    apart, together = (np.linalg.norm(ahead + sign * behind, axis=2) for sign in (-1, 1))
    return np.asarray(2 * np.arctan2(apart, together))


def _sides(triangles: dc.Array, across: dc.Array, angles: dc.Array, trims: dc.Array) -> dc.Array:
    """The sides that are links. Side j is opposite corner j, and borders triangle `across[:, j]`.

    Each side that is left out is the longest of a triangle, so the others still link every place.
    """
    back = (across[across] == np.arange(len(across))[:, None, None]).argmax(axis=2)
    # The diagonal of a grid's square is no border: four cells meet there in a point.
    is_link = (across < 0) | (angles + angles[across, back] < np.pi - _FLAT)
    # The rim of a country is not convex. A side that passes other places there crosses a gulf.
    waiting = np.argwhere((across < 0) & trims[:, None]).tolist()
    while waiting:
        triangle, side = waiting.pop()
        if angles[triangle, side] > _WIDEST_ANGLE_AT_RIM:
            is_link[triangle, side] = False
            inner = (j for j in range(3) if j != side and across[triangle, j] >= 0)
            waiting += [[across[triangle, j], back[triangle, j]] for j in inner]
    is_link &= (across < 0) | is_link[across, back]
    if trims.any():
        is_link &= trims[:, None]
    ends = np.stack([np.roll(triangles, -1, axis=1), np.roll(triangles, 1, axis=1)], axis=2)
    return np.asarray(ends[is_link], dtype=np.int64)


def _between_rows(links: dc.Array, place_of: dc.Array) -> tuple[dc.Array, dc.Array]:
    """Each row links to the rows at its own place and at those next to it.

    Where that would take too much memory, it links to as many of each place's rows as fit.
    """
    counts = np.bincount(place_of)
    members, starts = np.argsort(place_of, kind="stable"), np.cumsum(counts) - counts
    if counts.max() == 1:
        return members[starts[links[:, 0]]], members[starts[links[:, 1]]]
    shared = np.flatnonzero(counts > 1)
    heads = np.concatenate([links[:, 0], links[:, 1], shared])
    tails = np.concatenate([links[:, 1], links[:, 0], shared])
    heads, tails = np.divmod(np.unique(heads * len(counts) + tails), len(counts))
    reach = counts[tails]
    while (counts[heads] @ reach > _MOST_LINKS) and reach.max() > 2:
        reach = reach.clip(max=max(2, reach.max() // 2))
    sizes = counts[heads] * reach
    link = np.repeat(np.arange(len(sizes)), sizes)
    own, step = np.divmod(np.arange(len(link)) - (np.cumsum(sizes) - sizes)[link], reach[link])
    other = (own + step) % counts[tails[link]]
    return members[starts[heads[link]] + own], members[starts[tails[link]] + other]
