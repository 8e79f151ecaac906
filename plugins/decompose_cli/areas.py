"""A map file as a table of its features' properties. GeoPandas reads those not in GeoJSON."""

import io
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import polars as pl
import shapely
from scipy import sparse

import decompose_core as dc
from decompose_cli.files.hints import check_size
from decompose_cli.files.sheet import Sheet, fold, free_name

_DEGREES = re.compile(r"(CRS:?84|:4326|:4269|:4258)$")
_KINDS = ("Point", "MultiPoint", "Polygon", "MultiPolygon", "GeometryCollection")
_WIDEST = 270
_GAP = 1e-3
"""Borders that miss each other by this part of a polygon's width still count as one."""
_SHORTEST_BORDER = 8
"""In such gaps. Polygons that meet at a corner share about two."""


@attrs.frozen(eq=False)
class Areas:
    """The user's GeoJSON, each feature's valid shape in degrees, and the position's columns."""

    collection: dict[str, Any]
    shapes: dc.Array
    position: list[str]

    @property
    def are_polygons(self) -> bool:
        return bool(shapely.area(self.shapes).all())

    def neighbours(self) -> sparse.csr_array:
        """The polygons that share a stretch of border."""
        gaps = _GAP * np.sqrt(shapely.area(self.shapes))
        shapes = shapely.simplify(self.shapes, gaps / 4)
        widened = shapely.buffer(shapes, gaps, quad_segs=2)
        large, small = shapely.STRtree(shapes).query(widened, "intersects")
        rank = np.argsort(np.argsort(gaps))
        large, small = (each[rank[large] > rank[small]] for each in (large, small))
        rims = shapely.boundary(shapes)[small]
        shared = shapely.length(shapely.intersection(rims, widened[large]))
        is_link = shared > np.minimum(_SHORTEST_BORDER * gaps[large], shapely.length(rims) / 8)
        links = (np.ones(is_link.sum()), (large[is_link], small[is_link]))
        return sparse.csr_array(links, (len(shapes), len(shapes)))

    def write(self, added: Sequence[pl.Series], path: Path) -> None:
        """The features as they came, each with its cells of these columns."""
        features = [
            {**feature, "properties": {**(feature.get("properties") or {}), **cells}}
            for feature, cells in zip(
                self.collection["features"], pl.DataFrame(added).iter_rows(named=True), strict=True
            )
        ]
        path.write_text(json.dumps({**self.collection, "features": features}) + "\n", "utf-8")


def read_areas(path: Path, source: str, data: bytes, layer: str | None) -> Sheet:
    is_json = data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    try:
        text = (
            data if is_json else _in_degrees(path, source, layer).to_json(drop_id=True, default=str)
        )
        collection = json.loads(text)
        features = collection["features"]
        records = [_properties(feature) for feature in features]
        crs = str(((collection.get("crs") or {}).get("properties") or {}).get("name", "CRS84"))
    except dc.InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise dc.InputError(
            f"{source} is not a whole GeoJSON FeatureCollection ({error}). Export it again."
        ) from None
    if not features:
        raise dc.InputError(f"{source} has no features.")
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(source, len(records), len(records) * len(names), len(names))
    cells = {name: _column([record.get(name) for record in records]) for name in names}
    sheet = Sheet(source, names, pl.DataFrame(), np.arange(1, len(features) + 1), kind="a map")
    shapes = _shapes(features, sheet)
    if not _DEGREES.search(crs):
        shapes = _in_degrees(io.BytesIO(data), source, None).geometry.to_numpy()
    shapes = _valid(shapes, sheet)
    position = [free_name(name, set(map(fold, names))) for name in ("latitude", "longitude")]
    cells |= zip(position, map(pl.Series, _middles(shapes).T[::-1]), strict=True)
    areas = Areas(collection, shapes, position)
    return attrs.evolve(sheet, header=list(cells), cells=pl.DataFrame(cells), areas=areas)


def _in_degrees(file: Any, source: str, layer: str | None) -> Any:
    try:
        import geopandas
    except ImportError:
        raise dc.InputError(
            f"{source} is a map that is not GeoJSON in degrees, so it needs the extra geo: pip "
            "install 'decompose-core[geo]'. Or export it as GeoJSON in WGS 84 (EPSG:4326)."
        ) from None
    try:
        frame = geopandas.read_file(file, layer=layer)
        return frame if frame.crs is None else frame.to_crs(4326)
    except (RuntimeError, ValueError, AttributeError) as error:
        raise dc.InputError(f"Cannot read the map {source} ({error}). Export it again.") from None


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    own_id = {"id": feature["id"]} if "id" in feature else {}
    return {**own_id, **(feature.get("properties") or {})}


def _column(values: list[Any]) -> pl.Series:
    if all(value is None or type(value) in (int, float) for value in values):
        is_whole = all(value is None or type(value) is int for value in values)
        if all(abs(value or 0) < 2**63 for value in values):
            return pl.Series(values, dtype=pl.Int64 if is_whole else pl.Float64)
    texts = ("; ".join(map(str, value)) if isinstance(value, list) else value for value in values)
    return pl.Series([None if text is None else str(text) for text in texts], dtype=pl.String)


def _shapes(features: list[Any], sheet: Sheet) -> dc.Array:
    shapes = np.full(len(features), None)
    for row, feature in enumerate(features):
        if isinstance(geometry := feature.get("geometry"), dict) and geometry.get("type") in _KINDS:
            shapes[row] = shapely.from_geojson(json.dumps(geometry), on_invalid="ignore")
    if (wrong := np.flatnonzero(shapely.is_missing(shapes) | shapely.is_empty(shapes))).size:
        raise dc.InputError(
            f"{sheet.source} has no point or closed polygon in {sheet.where(wrong)} of its "
            "features. Mend or remove them."
        )
    return shapes


def _valid(shapes: dc.Array, sheet: Sheet) -> dc.Array:
    west, south, east, north = shapely.total_bounds(shapes)
    if not (max(-west, east) <= 361 and max(-south, north) <= 90.01):
        raise dc.InputError(
            f"{sheet.source} has coordinates such as {east:,.0f}, {north:,.0f}, which are not a "
            "longitude and a latitude, and it names no projection. Export it in WGS 84 (EPSG:4326)."
        )
    shapes = shapely.force_2d(shapes)
    if east - west > 180 and np.ptp(shapely.get_coordinates(shapes)[:, 0] % 360) < _WIDEST:
        # The map lies across the 180th meridian, where its borders must meet.
        shapes = shapely.transform(shapes, lambda at: np.column_stack([at[:, 0] % 360, at[:, 1]]))
    if (wrong := np.flatnonzero(~shapely.is_valid(shapes))).size:
        shapes[wrong] = shapely.make_valid(shapes[wrong], method="structure")
        sheet.notes.append(
            f"The shape of {sheet.where(wrong)} is not valid, as when a border crosses itself. "
            "A mended copy is used."
        )
    has_area = shapely.area(shapes) > 0
    if has_area.any() and not has_area.all():
        raise dc.InputError(
            f"{sheet.source} has polygons, but no area in {sheet.where(np.flatnonzero(~has_area))} "
            "of its features. Give only polygons, or only points."
        )
    return shapes


def _middles(shapes: dc.Array) -> dc.Array:
    """A longitude and a latitude in each shape's largest part: its centroid, if that is inside."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    largest = np.empty(len(shapes), object)
    order = np.argsort(shapely.area(parts), kind="stable")
    largest[owners[order]] = parts[order]
    centres = shapely.centroid(largest)
    middles = np.where(
        shapely.intersects(largest, centres), centres, shapely.point_on_surface(largest)
    )
    places = shapely.get_coordinates(middles)
    places[:, 0] -= 360 * (places[:, 0] > 180)
    return np.asarray(places.round(7))
