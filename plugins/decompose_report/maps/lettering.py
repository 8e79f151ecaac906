"""Placing names on a map so that they do not cover each other."""

import unicodedata
from typing import Any

import attrs
import numpy as np
import shapely

import decompose_core as dc

_LETTER_WIDTH, _BOLD_LETTER_WIDTH = 0.57, 0.64
_LINE_HEIGHT = 1.25
_TURNS = np.exp(2j * np.pi * np.array([0, 6, 3, 9, 1, 11, 5, 7, 2, 10, 4, 8]) / 12)
_GAPS = np.array([0, 10, 20, 32, 46, 62, 80, 110])
_ALONG = np.linspace(0, 1, 9)
_COST_OF_A_LINE, _COST_OF_TRESPASS = 25, 300


@attrs.define
class Page:
    """What is taken on a map, in pixels. A point or an extent is the complex number x + iy."""

    size: complex
    _boxes: list[tuple[complex, complex]] = attrs.Factory(list)

    def take(self, middle: complex, extent: complex) -> None:
        self._boxes.append((middle, extent))

    def place(self, extent: complex, middles: dc.Array, source: complex) -> complex | None:
        """Take the first free position, if possible one whose line to `source` crosses nothing."""
        is_free = _is_within(middles - self.size / 2, (self.size - extent) / 2)
        others, extents = np.array(self._boxes, dtype=complex).reshape(-1, 2).T
        is_free &= ~_is_within(middles[:, None] - others, (extents + extent) / 2).any(axis=1)
        if not is_free.any():
            return None
        lines = source + (_nearest_on_box(middles, extent, source) - source)[:, None] * _ALONG
        is_away = ~_is_within(source - others, extents / 2 + 6 + 6j)
        is_crossed = _is_within(lines[..., None] - others[is_away], extents[is_away] / 2)
        is_clear = is_free & ~is_crossed.any(axis=(1, 2))
        self.take(found := complex(middles[(is_free + 1.0 * is_clear).argmax()]), extent)
        return found


def extent_of(text: str, size: float, is_bold: bool = False) -> complex:
    letters = sum(1.7 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)
    width = _BOLD_LETTER_WIDTH if is_bold else _LETTER_WIDTH
    return complex(width * size * letters + 2, _LINE_HEIGHT * size)


@attrs.frozen(eq=False)
class Name:
    """The name of a group's region, or of a symbol in it from which it keeps a `clearance`."""

    text: str
    size: float
    point: complex
    regions: dc.Array
    group: int
    clearance: float = 0.0

    @property
    def extent(self) -> complex:
        return extent_of(self.text, self.size, is_bold=not self.clearance)

    def positions(self) -> dc.Array:
        """The best first: near the point, and off the other groups' regions."""
        half = self.extent / 2 + self.clearance * (1 + 1j)
        reach = 1 / np.maximum(np.abs(_TURNS.real) / half.real, np.abs(_TURNS.imag) / half.imag)
        distances = np.repeat(_GAPS, len(_TURNS))
        found = self.point + (_TURNS * (reach + _GAPS[:, None])).ravel()
        costs = distances + (0 if self.clearance else _COST_OF_A_LINE)
        # A name must not hide the region that it names.
        if not self.clearance and self._own.area > 1.5 * self.extent.real * self.extent.imag:
            near = self.point + np.append(0, _TURNS * _GAPS[1:4, None])
            near = near[shapely.contains_xy(self._own, near.real, near.imag)]
            found, costs = np.append(near, found), np.append(np.abs(near - self.point) / 2, costs)
        letters = found[:, None] + self.extent.real * np.linspace(-0.45, 0.45, 7)
        others = shapely.STRtree(shapely.points(letters.real, letters.imag).ravel())
        covered = others.query(np.delete(self.regions, self.group), "contains")[1]
        trespass = np.bincount(covered // letters.shape[1], minlength=len(found)) / letters.shape[1]
        return np.asarray(found[np.argsort(costs + _COST_OF_TRESPASS * trespass, kind="stable")])

    def leader(self, at: complex) -> dc.Array | None:
        """The line from the point to the name, unless it is plain what it names."""
        point = self.point
        end = complex(_nearest_on_box(at, self.extent, point))
        is_plain = (
            abs(end - point) <= 1.5 * self.clearance
            if self.clearance
            else shapely.contains_xy(self._own, at.real, at.imag)
        )
        return None if is_plain else np.array([point, end])

    @property
    def _own(self) -> Any:
        return self.regions[self.group]


def _nearest_on_box(middle: Any, extent: complex, point: complex) -> Any:
    low, high = middle - extent / 2, middle + extent / 2
    return np.clip(point.real, low.real, high.real) + 1j * np.clip(point.imag, low.imag, high.imag)


def _is_within(offsets: dc.Array, half: dc.Array | complex) -> dc.Array:
    return (np.abs(offsets.real) < np.real(half)) & (np.abs(offsets.imag) < np.imag(half))
