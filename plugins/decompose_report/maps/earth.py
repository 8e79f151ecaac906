"""Countries, states and lakes from Natural Earth (public domain), at a scale of 1:50 million."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import decompose_core as dc

CREDIT = "Coastlines and borders: Natural Earth (public domain)."
FILE = Path(__file__).with_name("earth.npz")
STEP = 0.02
"""The grid of the stored coordinates, in degrees. docs/scripts/pack_earth.py writes them."""
ACCURACY = 0.1
"""A place may lie this many degrees on the wrong side of a coast or a border."""


@functools.cache
def _layer(name: str) -> dc.Array:
    with np.load(FILE) as arrays:
        points = np.ascontiguousarray(np.cumsum(arrays[name].T, axis=0) * STEP)
        offsets = tuple(arrays[f"{name}_{level}"] for level in range(3))
    shapes = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, points, offsets)
    return np.asarray(shapely.make_valid(shapes, method="structure", keep_collapsed=False))


def within(name: str, window: Any) -> dc.Array:
    """The "countries", "states" or "lakes" in a window, which may run past the 180th meridian."""
    shapes = _layer(name)
    west, _, east, _ = window.bounds
    turns = [turn for turn in (-360, 0, 360) if west < turn + 180 and turn - 180 < east]
    copies = [shapely.intersection(shifted(shapes, turn), window) for turn in turns]
    joined = functools.reduce(shapely.union, copies)
    return np.asarray(joined[shapely.area(joined) > 0])


def shifted(shapes: Any, degrees: float) -> Any:
    return shapely.transform(shapes, lambda points: points + np.array([degrees, 0]))
