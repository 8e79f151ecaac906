"""The user's own polygons, made ready for a map."""

from typing import Any

import numpy as np
import shapely

import decompose_core as dc

_SLIVER = 2e-3


def beside(areas: Any, result: dc.Result, longitudes: dc.Array) -> dc.Array:
    """The polygons of the rows that have a group, each within half a turn of its longitude."""
    shapes = np.array(areas, dtype=object)
    if shapes.shape != result.labels.shape or not shapely.is_geometry(shapes).all():
        raise dc.InputError(
            f"areas takes a Shapely polygon for each of the {len(result.labels):,} rows."
        )
    shapes = shapes[result.labels >= 0]
    corners, owners = shapely.get_coordinates(shapes, return_index=True)
    corners[:, 0] += 360 * np.round((longitudes[owners] - corners[:, 0]) / 360)
    return np.asarray(
        shapely.make_valid(shapely.set_coordinates(shapes, corners), method="structure")
    )


def joined(shapes: dc.Array) -> Any:
    """Their union, without the slivers that rounded borders leave."""
    gaps = _SLIVER * np.sqrt(shapely.area(shapes))
    return shapely.union_all(shapely.buffer(shapes, gaps, join_style="bevel"))
