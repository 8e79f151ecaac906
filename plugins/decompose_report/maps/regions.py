"""Each group's region: the ground that is nearer to one of its places than to any other."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree, Voronoi

import decompose_core as dc
from decompose_report.maps import earth

SMALLEST_WITH_COASTS = 1.5
"""Across fewer degrees than this, the coastlines are too rough to show or to follow."""
_REACH, _REACH_ON_LAND = 0.05, 0.11
_SAME_PLACE = 1e-7
_STEPS_ALONG_A_BORDER = 400
_NEAREST_TO_A_POLE = 89.99
_MOST_AT_SEA = 0.2
_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


def regions(places: dc.Array, labels: dc.Array, k: int, is_geo: bool) -> list[Any]:
    """A MultiPolygon for each group. No two overlap, and each holds its group's places.

    On the globe, places are a longitude and a latitude, and regions keep to the countries that
    have places. A place that is in several groups goes to the first of its rows.
    """
    size = float(np.ptp(places, axis=0).max()) or (0.1 if is_geo else 1.0)
    hull = shapely.multipoints(_outermost(places)).convex_hull
    ground, widest = hull.buffer(_REACH * size), hull.buffer(_REACH_ON_LAND * size)
    if is_geo:
        middle = (places[:, 0].min() + places[:, 0].max()) / 2
        globe = shapely.box(middle - 180, -90, middle + 180, 90)
        ground, widest = ground & globe, widest & globe
    faces, owners = _faces(places, labels, np.reshape(widest.bounds, (2, 2)), is_geo)
    if is_geo and size >= SMALLEST_WITH_COASTS:
        ground = _on_land(widest, places) or ground
    shapely.prepare(ground)
    is_cut = ~shapely.contains(ground, faces)
    faces[is_cut] = shapely.intersection(faces[is_cut], ground)
    by_group = np.split(faces[np.argsort(owners)], np.cumsum(np.bincount(owners, minlength=k))[:-1])
    return [shapely.MultiPolygon(polygons(shapely.union_all(own))) for own in by_group]


def polygons(shapes: Any) -> list[Any]:
    """The parts that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return list(parts[shapely.area(parts) > 0])


def _outermost(places: dc.Array) -> dc.Array:
    return np.asarray(
        shapely.get_coordinates(shapely.linestrings([*places, places[0]]).convex_hull)
    )


def _faces(
    places: dc.Array, labels: dc.Array, corners: dc.Array, is_geo: bool
) -> tuple[dc.Array, dc.Array]:
    """The Voronoi cells in a rectangle, joined where they are of one group, and their groups."""
    low, high = _mercator(corners) if is_geo else corners
    origin, unit = (low + high) / 2, float((high - low).max())
    sites = ((_mercator(places) if is_geo else places) - origin) / unit
    firsts = np.unique(np.round(sites / _SAME_PLACE) @ [1, 1j], return_index=True)[1]
    sites, labels = sites[firsts], labels[firsts]
    # Four distant sites give every cell an end, and serve places that lie on one line.
    diagram = Voronoi(np.vstack([sites, 4 * _CORNERS]))
    sides = np.append(labels, [-1] * len(_CORNERS))[diagram.ridge_points]
    ridges = np.array(diagram.ridge_vertices)[sides[:, 0] != sides[:, 1]]
    borders = shapely.multilinestrings(shapely.linestrings(diagram.vertices[ridges]))
    if is_geo:  # A straight border is a curve in degrees.
        borders = shapely.intersection(borders, shapely.box(-0.6, -0.6, 0.6, 0.6))
        borders = shapely.segmentize(borders, 1 / _STEPS_ALONG_A_BORDER)
    frame = shapely.box(*(low - origin) / unit, *(high - origin) / unit)
    faces = shapely.get_parts(shapely.polygonize([shapely.union(borders, frame.exterior)]))
    inner = shapely.get_coordinates(shapely.point_on_surface(faces))
    is_inside = shapely.contains_xy(frame, inner)
    faces = shapely.transform(faces[is_inside], lambda points: points * unit + origin)
    if is_geo:
        faces = shapely.transform(faces, _degrees)
    faces = shapely.make_valid(faces, method="structure", keep_collapsed=False)
    return faces, labels[KDTree(sites).query(inner[is_inside])[1]]


def _mercator(degrees: dc.Array) -> dc.Array:
    """It keeps angles, so cells touch where the rule `connected` finds neighbours."""
    north = np.radians(degrees[:, 1].clip(-_NEAREST_TO_A_POLE, _NEAREST_TO_A_POLE))
    # Past the last parallel it goes on evenly, so that a pole has a position too.
    beyond = degrees[:, 1] - np.degrees(north)
    return np.column_stack([degrees[:, 0], np.degrees(np.arcsinh(np.tan(north))) + beyond])


def _degrees(points: dc.Array) -> dc.Array:
    last = _mercator(np.array([[0, _NEAREST_TO_A_POLE]]))[0, 1]
    up = points[:, 1].clip(-last, last)
    north = np.degrees(np.arctan(np.sinh(np.radians(up)))) + points[:, 1] - up
    return np.column_stack([points[:, 0], north.clip(-90, 90)])


def _on_land(ground: Any, places: dc.Array) -> Any:
    """The ground in the countries that have places, and a little round any place outside them.

    None if many places are at sea.
    """
    countries = earth.within("countries", ground.envelope)
    points = shapely.points(places)
    tree = shapely.STRtree(points)
    # A border town may seem to lie in the next country, which does not make that one a market.
    inland = np.unique(tree.query(shapely.buffer(countries, -earth.ACCURACY), "contains")[0])
    counts = np.bincount(tree.query(countries, "contains")[0], minlength=len(countries))
    served = np.union1d(inland, np.flatnonzero(counts > 0.05 * len(places)))
    land = shapely.union_all(countries[served])
    land -= shapely.union_all(earth.within("lakes", ground.envelope))
    if land.is_empty:
        return None
    shapely.prepare(land)
    outside = points[~shapely.contains(land, points)]
    is_far = ~shapely.dwithin(land, outside, 2 * earth.ACCURACY)
    if is_far.sum() > _MOST_AT_SEA * len(places):
        return None
    radii = np.full(len(outside), earth.ACCURACY)
    radii[~is_far] = shapely.length(shapely.shortest_line(land, outside[~is_far])) + earth.STEP
    return shapely.union_all([land, *shapely.buffer(outside, radii, quad_segs=3)]) & ground
