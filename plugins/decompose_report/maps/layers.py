"""A chart of places, made into a map: land, filled regions, homes, movers and names."""

from typing import Any

import attrs
import numpy as np
import shapely

import decompose_core as dc
from decompose_report import wording
from decompose_report.charts.chart import GREY, INK, MAP_PIXELS, Chart, Label, Shape, colour
from decompose_report.maps import areas, earth, marks
from decompose_report.maps.lettering import Name, Page, extent_of
from decompose_report.maps.regions import SMALLEST_WITH_COASTS, polygons, regions
from decompose_report.subject import Subject

_SEA, _LAND, _BORDER, _SOFT_INK = "#e6eff6", "#f7f6f2", "#1c243040", "#566170"
_MOST_PLACES = 30_000
_MOST_PATCHES = 1_500
_MOST_NAMES = 150
_MOST_MOVERS = 1_500
_NAME_SIZE, _SMALL_SIZE, _HOME_RADIUS, _MOVER_RADIUS = 13.0, 10.5, 8.5, 4.5
_STAR = 1j * np.exp(2j * np.pi * np.arange(10) / 10) * np.tile([1, 0.45], 5)
_DIAMOND = 1j ** np.arange(4)


def mapped(chart: Chart, subject: Subject, places: dc.Array, first: int) -> Chart:
    """`places` are in the chart's units. Groups that are too mingled for regions stay as dots."""
    sheet = _Sheet(chart, Page(complex(MAP_PIXELS, MAP_PIXELS / chart.aspect)))
    shapes = _regions(subject, places, sheet)
    is_geo = subject.geo is not None
    has_coasts = is_geo and np.ptp(places, axis=0).max() >= SMALLEST_WITH_COASTS
    countries: Any = earth.within("countries", sheet.window) if has_coasts else []
    if has_coasts:
        sheet.fill(sheet.window, _SEA)
        sheet.fill(countries, _LAND)
        sheet.fill(earth.within("lakes", sheet.window), _SEA)
        sheet.footnote(earth.CREDIT, at_right=True)
    for group, shape in enumerate(shapes):
        sheet.fill(shape, _tint(colour(group)))
    if subject.polygons is not None:
        sheet.fill(subject.polygons, None, "#ffffffb0", 0.5)
        chart = attrs.evolve(chart, caption="Each polygon has the colour of its group.", dots=[])
    elif has_coasts:
        sheet.fill(earth.within("states", sheet.window), None, "#1c24301c", 0.6)
        sheet.fill(countries, None, _BORDER, 0.6)
    for group, shape in enumerate(shapes):
        sheet.fill(shape, None, colour(group), 1.1)
    caption = _mark(sheet, subject, sheet.pixels(places), shapes, first)
    if shapes and subject.polygons is None:
        caption = " A region is the ground nearest to its group's places." + caption
    if not subject.is_teams and (pieces := subject.pieces or 0) > subject.k:
        caption += f" The groups come in {pieces:,} pieces."
        if all(check.rule != "connected" for check in subject.result.checks):
            caption += " For one piece each, add the rule connected (--connected)."
    return attrs.evolve(
        chart,
        caption=chart.caption + caption,
        dots=[
            attrs.evolve(dots, widths=np.maximum(0.6 * dots.widths, 2)) if shapes else dots
            for dots in chart.dots
        ],
        ground=sheet.ground,
        symbols=sheet.symbols,
        labels=sheet.labels,
        tags=() if shapes else chart.tags,
    )


@attrs.frozen
class _Sheet:
    """The layers of a map. Pixels run from its lower left corner."""

    chart: Chart
    page: Page
    ground: list[Shape] = attrs.Factory(list)
    symbols: list[Shape] = attrs.Factory(list)
    labels: list[Label] = attrs.Factory(list)

    @property
    def window(self) -> Any:
        return shapely.box(self.chart.x.low, self.chart.y.low, self.chart.x.high, self.chart.y.high)

    def pixels(self, places: dc.Array) -> dc.Array:
        across, up = self.chart.x.fraction(places[:, 0]), self.chart.y.fraction(places[:, 1])
        return across * self.page.size.real + 1j * up * self.page.size.imag

    def places(self, pixels: Any) -> dc.Array:
        x, y, size = self.chart.x, self.chart.y, self.page.size
        across, up = np.real(pixels) / size.real, np.imag(pixels) / size.imag
        return np.stack([x.low + x.length * across, y.low + y.length * up], axis=-1)

    def in_pixels(self, shapes: Any) -> Any:
        return shapely.transform(shapes, lambda at: self.pixels(at).view(np.float64).reshape(-1, 2))

    def fill(
        self, shapes: Any, fill: str | None, edge: str | None = None, width: float = 0
    ) -> None:
        parts = shapely.orient_polygons(polygons(shapely.simplify(self.in_pixels(shapes), 0.2)))
        rings = [shapely.get_coordinates(ring) @ [1, 1j] for ring in shapely.get_rings(parts)]
        if rings:
            self.ground.append(Shape(list(map(self.places, rings)), fill, edge, width))

    def stamp(self, outline: dc.Array, pixels: dc.Array, fill: str, edge: str) -> None:
        self.symbols.append(Shape(list(self.places(pixels[:, None] + outline)), fill, edge, 0.9))

    def write(self, text: str, at: complex, size: float, ink: str, is_bold: bool = False) -> None:
        x, y = self.places(at).tolist()
        self.labels.append(Label(x, y, text, size, ink, is_bold))

    def footnote(self, text: str, at_right: bool = False, line: int = 0) -> complex:
        """Write in a lower corner, and return the room for a symbol before the text."""
        extent = extent_of(text, 9)
        across = self.page.size.real - extent.real / 2 if at_right else 25 + extent.real / 2
        self.write(text, at := complex(across, 10 + 15 * line), 9, _SOFT_INK)
        self.page.take(at, extent + 30)
        return complex(14, at.imag)


def _regions(subject: Subject, places: dc.Array, sheet: _Sheet) -> list[Any]:
    """None if there is nothing to see in them. Of very many places, one in each pixel is used."""
    if subject.polygons is not None:
        return [areas.joined(subject.polygons[members]) for members in subject.members]
    if subject.is_teams:
        return []
    used, side = np.arange(len(places)), 1.0
    while len(used) > _MOST_PLACES:
        cells = np.round(sheet.pixels(places[used]) / side)
        used, side = used[np.unique(cells, return_index=True)[1]], 1.5 * side
    is_geo = subject.geo is not None
    # In a plane, the regions are found as the points lie for the loss and the rule `connected`.
    unit = 1.0 if is_geo else _units(subject, places)
    found = regions(places[used] / unit, subject.labels[used], subject.k, is_geo)
    shapes = shapely.intersection(shapely.transform(found, lambda at: at * unit), sheet.window)
    return list(shapes) if len(polygons(shapes)) <= _MOST_PATCHES + 2 * subject.k else []


def _units(subject: Subject, places: dc.Array) -> dc.Array:
    given, scaled = np.ptp(places, axis=0), np.ptp(subject.points, axis=0)
    return np.asarray(np.divide(given, scaled, out=np.ones(2), where=scaled > 0))


def _tint(shade: str) -> str:
    return "#" + "".join(f"{round(0.34 * level + 0.66 * 255):02x}" for level in _levels(shade))


def _dark(shade: str) -> str:
    return "#" + "".join(f"{round(0.62 * level):02x}" for level in _levels(shade))


def _levels(shade: str) -> bytes:
    return bytes.fromhex(shade[1:])


def _mark(sheet: _Sheet, subject: Subject, pixels: dc.Array, shapes: list[Any], first: int) -> str:
    """Add the movers, the homes and the names, and return the caption's words on them."""
    homes, (moved, left), caption = marks.homes(subject)[0], marks.movers(subject), ""
    if moved.size:
        shown = np.random.default_rng(0).permutation(len(moved))[:_MOST_MOVERS]
        outline = _DIAMOND * _MOVER_RADIUS * (1 if len(moved) < 400 else 0.7)
        for group in np.unique(left[shown]).tolist():
            sheet.stamp(outline, pixels[moved[shown[left[shown] == group]]], colour(group), INK)
        key = sheet.footnote(f"moved ({len(moved):,})")
        sheet.stamp(outline, np.array([key]), GREY, INK)
        caption += " A diamond is a place that moved, in the colour of the group that it left."
        caption += f" {len(shown):,} of them are drawn." * (len(shown) < len(moved))
    if homes.size:
        key = sheet.footnote("home", line=int(moved.size > 0))
        sheet.stamp(_STAR * _HOME_RADIUS, np.append(pixels[homes], key), INK, "#ffffff")
        for home in pixels[homes].tolist():
            sheet.page.take(home, 1.8 * _HOME_RADIUS * (1 + 1j))
        caption += " A star is a group's home."
    if shapes and subject.k <= _MOST_NAMES:
        own = sheet.in_pixels(np.array(shapes, dtype=object))
        _name_regions(sheet, subject, own, first)
        for home in homes.tolist():
            name = wording.shortened(marks.row_name(subject, home), 24)
            if name and name != subject.group_title(group := subject.labels[home]):
                _name(sheet, Name(name, _SMALL_SIZE, pixels[home], own, group, _HOME_RADIUS), INK)
    return caption


def _name_regions(sheet: _Sheet, subject: Subject, shapes: dc.Array, first: int) -> None:
    """Each name goes in the widest part of its region, or beside it with a line to it."""
    names = subject.result.group_names or [str(group + first) for group in range(subject.k)]
    size = _NAME_SIZE if subject.k <= 30 else _SMALL_SIZE
    for group in np.argsort(shapely.area(shapes)).tolist():
        if parts := polygons(shapes[group]):
            widest = shapely.maximum_inscribed_circle(max(parts, key=shapely.area), 0.5)
            text, middle = wording.shortened(names[group], 28), complex(*widest.coords[0])
            _name(sheet, Name(text, size, middle, shapes, group), _dark(colour(group)))


def _name(sheet: _Sheet, name: Name, ink: str) -> None:
    if (at := sheet.page.place(name.extent, name.positions(), name.point)) is not None:
        sheet.write(name.text, at, name.size, ink, is_bold=not name.clearance)
        if (line := name.leader(at)) is not None:
            sheet.symbols.append(Shape([sheet.places(line)], None, ink, 0.8))
