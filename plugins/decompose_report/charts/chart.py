"""What a chart is made of. Every position is in the units of the data."""

import math
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording

# Neighbours in this list differ in lightness as well as in hue, and all can carry white text.
COLOURS = (
    *("#2a6fb5", "#d9730d", "#1f9174", "#c23b55", "#7f5bb8", "#a88a00", "#1596b8", "#8a5a3c"),
    *("#d1589f", "#5c8a1e", "#27408b", "#e0573f", "#0c6157", "#8c2463", "#7080d8", "#6b6414"),
    *("#567489", "#a33212", "#4b2a85", "#37a047"),
)
INK, GREY = "#1c2430", "#8b95a3"

Kind = Literal["linear", "log", "whole", "latitude", "longitude"]

MAP_PIXELS = 800
"""The width of a map on which its labels have their stated sizes. They grow and shrink with it."""

_TICKS = 6
_DEGREE_STEPS = (1, 2, 5, 10, 15, 20, 30, 45, 60, 90)


def colour(group: int | None) -> str:
    return GREY if group is None else COLOURS[group % len(COLOURS)]


def round_step(rough: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that reaches `rough`."""
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough)


@attrs.frozen
class Axis:
    """With `marks`, those are the ticks."""

    title: str
    low: float
    high: float
    kind: Kind = "linear"
    marks: tuple[tuple[float, str], ...] = ()

    @classmethod
    def around(cls, title: str, values: dc.Array, kind: Kind = "linear") -> "Axis":
        low, high = float(values.min()), float(values.max())
        is_flat = high - low <= 1e-13 * abs(high)
        margin = (0.01 * abs(high) or 1.0) if is_flat else 0.05 * (high - low)
        return cls(title, low - margin, high + margin, kind)

    @property
    def length(self) -> float:
        return self.high - self.low

    def widened(self, length: float) -> "Axis":
        extra = max(length - self.length, 0) / 2
        return attrs.evolve(self, low=self.low - extra, high=self.high + extra)

    def fraction(self, values: dc.Array | float) -> dc.Array:
        """How far along the axis each value lies, from 0 to 1."""
        if self.kind == "log":
            return np.log(np.asarray(values) / self.low) / math.log(self.high / self.low)
        return (np.asarray(values) - self.low) / self.length

    def ticks(self) -> list[tuple[float, str]]:
        if self.marks:
            return list(self.marks)
        if self.kind == "log":
            return [(value, wording.number(value)) for value in self._log_ticks()]
        rough, is_angle = self.length / _TICKS, self.kind in ("latitude", "longitude")
        step = round_step(max(rough, 1) if self.kind == "whole" else rough)
        if is_angle and rough > 1:
            step = next((step for step in _DEGREE_STEPS if step >= rough), 90)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        values = [count * step for count in counts]
        if is_angle:
            on_earth = [value for value in values if self.kind == "longitude" or abs(value) <= 90]
            return [(value, wording.degrees(value, self.kind, 7)) for value in on_earth]
        return [(value, wording.number(value, 14)) for value in values]

    def _log_ticks(self) -> list[float]:
        lowest, highest = math.floor(math.log10(self.low)), math.ceil(math.log10(self.high))
        factors = (1, 2, 5) if self.high / self.low < 300 else (1,)
        values = [factor * 10.0**power for power in range(lowest, highest) for factor in factors]
        inside = [value for value in values if self.low <= value <= self.high]
        return inside[:: 1 + len(inside) // 9]


@attrs.frozen(eq=False)
class Dots:
    """`widths` are in pixels. Dots with no `groups` are grey."""

    x: dc.Array
    y: dc.Array
    groups: dc.Array | None
    widths: dc.Array
    opacity: float


@attrs.frozen(eq=False)
class Area:
    x: dc.Array
    y: dc.Array
    group: int | None
    opacity: float


@attrs.frozen(eq=False)
class Shape:
    """Closed rings of shape (n, 2), with holes clockwise. The edge's `width` is in pixels."""

    rings: Sequence[dc.Array]
    fill: str | None
    edge: str | None
    width: float


@attrs.frozen
class Label:
    """Text on a map, centred on its position."""

    x: float
    y: float
    text: str
    size: float
    colour: str
    is_bold: bool


@attrs.frozen(eq=False)
class Curve:
    x: dc.Array
    y: dc.Array


@attrs.frozen
class Line:
    """A line right across the chart."""

    at: float
    upright: bool
    text: str = ""


@attrs.frozen
class Tag:
    """A group's number or name, written on the chart."""

    x: float
    y: float
    group: int | None
    text: str


@attrs.frozen(eq=False, kw_only=True)
class Chart:
    """`aspect` is the width over the height, and must be kept if the chart is `to_scale`.

    `legend` says what the grey and the coloured dots are, where no caption is shown. A map has
    `ground` below its dots, and `symbols` and `labels` above them.
    """

    name: str
    caption: str
    x: Axis
    y: Axis
    aspect: float
    to_scale: bool = False
    areas: Sequence[Area] = ()
    dots: Sequence[Dots] = ()
    curves: Sequence[Curve] = ()
    lines: Sequence[Line] = ()
    tags: Sequence[Tag] = ()
    ground: Sequence[Shape] = ()
    symbols: Sequence[Shape] = ()
    labels: Sequence[Label] = ()
    legend: tuple[str, str] | None = None


def dot_width(count: int) -> float:
    return float(np.clip(26 / count**0.25, 2, 9))


def sample_note(shown: int, total: int) -> str:
    return f" A sample of {shown:,} of the {total:,} is drawn." if shown < total else ""
