"""Maps and GeoJSON, judged by ray casting over the written coordinates."""

import itertools
import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

import decompose_core as dc
from decompose_report import write_geojson, write_report

RNG = np.random.default_rng(0)
MARKUP = "</text><script>$x$"
PLACES = {
    "plains": RNG.uniform([33, -104], [45, -90], (200, 2)),
    "coast": RNG.uniform([42, -3], [50, 6], (200, 2)),
    "one town": RNG.uniform([51.50, -0.13], [51.52, -0.10], (60, 2)),
    "date line": RNG.uniform([-22, 172], [-12, 188], (120, 2)),
    "globe": RNG.uniform([-89, -180], [89, 180], (200, 2)),
    "pole": RNG.uniform([84, -180], [89.9, 180], (60, 2)),
    "one road": np.column_stack([np.full(30, 40.0), np.linspace(-100, -90, 30)]),
    "twins": np.repeat(RNG.uniform([33, -104], [45, -90], (20, 2)), 2, axis=0),
}


def split(name, **arguments):
    north, east = PLACES[name].T
    labels = np.searchsorted(np.quantile(east, [0.25, 0.5, 0.75]), east)
    table = {
        "lat": north,
        "lon": (east + 180) % 360 - 180,
        "id": [f"p{i}" for i in range(len(east))],
    }
    return table, labels, dc.audit(table, labels, geo=["lat", "lon"], ids="id", **arguments)


def rings_of(feature):
    geometry = feature["geometry"]
    parts = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    return [[np.array(ring) for ring in part] for part in parts]


def holds(feature, points):
    rings = itertools.chain(*rings_of(feature))
    return sum(Path(ring).contains_points(points) for ring in rings) % 2 == 1


def features_of(result, tmp_path):
    write_geojson(result, tmp_path / "areas.geojson")
    return json.loads((tmp_path / "areas.geojson").read_text())["features"]


@pytest.mark.parametrize("name", PLACES)
def test_regions_hold_their_places_and_do_not_overlap(name, tmp_path):
    table, labels, result = split(name)
    features, points = features_of(result, tmp_path), np.column_stack([table["lon"], table["lat"]])
    assert [each["properties"]["group"] for each in features] == [1, 2, 3, 4]
    probes = np.repeat(points, 20, axis=0)
    probes += RNG.normal(size=probes.shape) * np.ptp(PLACES[name], axis=0).max() / 20
    assert sum(holds(each, probes) for each in features).max() == 1
    for group, feature in enumerate(features):
        assert np.array_equal(holds(feature, points), labels == group)
        for part in rings_of(feature):
            for index, ring in enumerate(part):
                x, y = (ring - ring[0]).T
                assert (x[:-1] @ y[1:] > x[1:] @ y[:-1]) == (index == 0)
                assert np.array_equal(ring[0], ring[-1]) and (np.abs(ring) <= [180, 90]).all()
    write_report(result, tmp_path / "page.html")
    assert "A region is the ground nearest" in (tmp_path / "page.html").read_text()


def test_regions_stop_at_the_coast(tmp_path):
    towns = [[48.86, 2.35], [48.39, -4.49], [43.49, -1.47], [43.3, 5.37], [50.63, 3.06], [47, 6]]
    features = features_of(dc.audit(towns, [0, 0, 1, 1, 0, 1], geo=[0, 1]), tmp_path)
    biscay_and_tours = [[-2.5, 45.5], [0.69, 47.39]]
    assert list(sum(holds(each, biscay_and_tours) for each in features)) == [0, 1]


@pytest.fixture(scope="module")
def territories():
    labels = split("plains")[1]
    homes = [int(np.argmax(labels == group)) for group in range(4)]
    previous = np.where(np.arange(200) >= 197, (labels + 1) % 4, labels)
    rules = [{"name": "homes", "rows": homes}, {"name": "moves", "previous": previous, "most": 5}]
    return homes, split("plains", rules=rules, group_names=["Ann", "Bo", "Cy", MARKUP])[2]


def test_features_have_names_homes_and_movers(territories, tmp_path):
    homes, result = territories
    found = [each["properties"] for each in features_of(result, tmp_path)]
    assert [each["name"] for each in found] == list(result.group_names)
    assert [each["home"] for each in found] == [f"p{row}" for row in homes]
    moved_in = np.bincount(result.labels[197:], minlength=4)
    assert [each["moved_in"] for each in found] == list(moved_in)


def test_the_map_names_groups_homes_and_its_source(territories, tmp_path):
    homes, result = territories
    figure = result.plot({"name": "groups", "figure": Figure((7, 5))})
    texts = figure.axes[0].texts
    wanted = {*result.group_names, *(f"p{row}" for row in homes), "home", "moved (3)"}
    assert wanted < {text.get_text() for text in texts}
    figure.savefig(tmp_path / "map.png")
    boxes = [text.get_window_extent() for text in texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Natural Earth (public domain)" in page and MARKUP not in page
    assert not re.search(r"(src|href)=.?http", page)


def test_the_page_counts_the_pieces(tmp_path):
    road = PLACES["one road"]
    write_report(dc.audit(road, np.arange(30) // 5 % 2, geo=[0, 1]), tmp_path / "page.html")
    assert "come in 6 pieces" in (tmp_path / "page.html").read_text()


def test_a_plane_has_regions_but_no_geojson(tmp_path):
    points = RNG.uniform(0, [900, 500], (80, 2))
    result = dc.audit(points, 1 * (points[:, 0] > 450), rules=["connected"])
    write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "A region is the ground nearest" in page and "Natural Earth" not in page
    with pytest.raises(dc.InputError, match="geo="):
        write_geojson(result, tmp_path / "areas.geojson")
