"""The territories as GeoJSON (RFC 7946)."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import decompose_core as dc
from decompose_report.charts.chart import colour
from decompose_report.files import replace
from decompose_report.maps import earth, marks
from decompose_report.maps.regions import polygons, regions
from decompose_report.subject import Subject

_DECIMALS = 7


def write_geojson(result: dc.Result, path: str | os.PathLike[str]) -> None:
    replace(Path(path), [json.dumps(_features(result), allow_nan=False), "\n"], "GeoJSON file")


def _features(result: dc.Result) -> dict[str, Any]:
    if not isinstance(result, dc.Result) or not isinstance(result.labels, np.ndarray):
        raise dc.InputError("GeoJSON needs the result of a table that was split in memory.")
    if (subject := Subject(result)).geo is None:
        raise dc.InputError(
            "GeoJSON needs a latitude and a longitude. Name them with geo= (--geo), or write the "
            "groups to a table."
        )
    north, east = subject.geo
    shapes = regions(np.column_stack([east, north]), subject.labels, subject.k, True)
    homes = {int(group): int(at) for at, group in zip(*marks.homes(subject), strict=True)}
    arrivals = np.bincount(subject.labels[marks.movers(subject)[0]], minlength=subject.k)
    features = []
    for group, shape in enumerate(shapes):
        properties = {
            "group": group + 1,
            "name": subject.group_title(group),
            "size": int(result.sizes[group]),
            "share": float(result.shares[group]),
            "fill": colour(group),
        }
        if (home := homes.get(group)) is not None:
            properties |= {
                "home": marks.row_name(subject, home) or int(subject.rows[home]) + 1,
                "home_latitude": round(float(north[home]), _DECIMALS),
                "home_longitude": round(float(east[home] + 180) % 360 - 180, _DECIMALS),
            }
        if "moved from" in result.annotations:
            properties["moved_in"] = int(arrivals[group])
        features.append({"type": "Feature", "properties": properties, "geometry": _geometry(shape)})
    return {"type": "FeatureCollection", "attribution": earth.CREDIT, "features": features}


def _geometry(shape: Any) -> dict[str, Any] | None:
    """Cut at the 180th meridian, with outer rings anticlockwise. None if there is no ground."""
    world = shapely.box(-180, -90, 180, 90)
    parts = polygons([earth.shifted(shape, turn) & world for turn in (-360, 0, 360)])
    whole = shapely.union_all(shapely.set_precision(parts, 10.0**-_DECIMALS)) if parts else None
    rings = [
        [
            np.round(shapely.get_coordinates(ring), _DECIMALS).tolist()
            for ring in shapely.get_rings(shapely.orient_polygons(part))
        ]
        for part in polygons(whole)
    ]
    if len(rings) == 1:
        return {"type": "Polygon", "coordinates": rings[0]}
    return {"type": "MultiPolygon", "coordinates": rings} if rings else None
