"""Map files, group tables and the flags that go with them, and the guides that use those."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import shapely

GUIDES = Path(__file__).parents[2] / "docs/guides"
PLAYERS = "split examples/data/players.csv --columns rating --ordered --json"


def follow(cli, guide):
    blocks = re.findall(r"(?s)```sh\ndecompose (.*?)```", (GUIDES / guide).read_text("utf-8"))
    outcomes = [cli(block.replace("\\\n", "")) for block in blocks]
    assert all(each.status == 0 and "Warning" not in each.err for each in outcomes), outcomes
    return outcomes


def write_map(shapes, **members):
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"<a{row}>"},
            "geometry": shape.__geo_interface__,
        }
        for row, shape in enumerate(shapes)
    ]
    text = json.dumps({"type": "FeatureCollection", **members, "features": features})
    Path("in.geojson").write_text(text)
    return json.loads(text)


def squares(side=0.1, gap=0.0, east=5.0, north=45.0):
    corners = [(east + side * x, north + side * y) for x in range(4) for y in range(4)]
    return [shapely.box(x, y, x + side - gap, y + side - gap) for x, y in corners]


def test_the_guide_to_projects_and_roles(cli, table):
    teams, _ = follow(cli, "projects.md")
    rows, sizes = table("projects.csv"), table("examples/data/projects.csv")
    for team, size in Counter(rows["group"]).items():
        assert 3 <= size <= int(sizes["max size"][sizes["name"].index(team)])
        free = [
            set(f.split("; "))
            for f, g in zip(rows["free"], rows["group"], strict=True)
            if g == team
        ]
        slots = set(rows["in common"][rows["group"].index(team)].split("; "))
        assert slots == set.intersection(*free) and len(slots) >= 2
    firsts = sum(map(str.__eq__, rows["first"], rows["group"]))
    assert f"{firsts} got choice 1" in teams.out
    lobby = table("lobby.csv")
    assert all(map(str.__contains__, lobby["can_play"], lobby["plays"]))
    assert Counter(zip(lobby["group"], lobby["plays"], strict=True))["1", "back"] == 2


def test_the_guide_to_data_splits(cli, table):
    [outcome] = follow(cli, "data-splits.md")
    rows, pairs = table("splits.csv"), table("examples/data/similar.csv")
    part = dict(zip(rows["image"], rows["group"], strict=True))
    assert list(map(part.get, pairs["from"])) == list(map(part.get, pairs["to"]))
    assert "No similarity crosses" in outcome.out
    assert "No similarity crosses" in Path("data-splits.html").read_text()


def test_the_summary_counts_what_crosses(cli):
    Path("m.csv").write_text("from,to,weight\na,b,5\nc,d,4\nb,c,1\n")
    outcome = cli("split --matrix m.csv -k 2 --combine sum --set loss.sign=-1")
    assert "crosses between groups: 1 of 10 (10%), in 1 of the pairs" in outcome.out


@pytest.mark.parametrize("gap", [0, 2e-5, -2e-5])
def test_polygons_that_share_a_side_are_neighbours_and_come_back_unchanged(cli, gap):
    given = write_map(squares(gap=gap), name="grid")
    outcome = cli("split in.geojson -k 4 --id name --connected --out o.geojson --report o.html")
    assert "24 pairs of polygons" in outcome.err and "cut 8 of 24 links" in outcome.out
    written = json.loads(Path("o.geojson").read_text())
    groups = np.reshape([each["properties"].pop("group") for each in written["features"]], (4, 4))
    assert written == given and (groups == groups[::2, ::2].repeat(2, 0).repeat(2, 1)).all()
    assert "Each polygon" in (page := Path("o.html").read_text()) and "<a3>" not in page


@pytest.mark.parametrize("east", [179.8, 179.85])
def test_polygons_meet_across_the_180th_meridian(cli, east):
    def wrapped(shape):
        is_beyond = shapely.get_coordinates(shape)[:, 0] > 180 - 1e-9 * (shape.centroid.x > 180)
        return shapely.transform(shape, lambda at: (at - np.outer(is_beyond, [360, 0])).round(6))

    write_map(map(wrapped, squares(east=east)))
    outcome = cli("split in.geojson -k 4 --connected --report o.html")
    assert "24 pairs" in outcome.err and "not valid" not in outcome.err
    assert "cut 8 of 24 links" in outcome.out


@pytest.mark.parametrize(("flag", "ferry"), [("--id name", "<a16>,<a12>"), ("", "17,13")])
def test_one_more_pair_links_an_island(cli, flag, ferry):
    write_map([*squares(), shapely.box(9, 45, 9.1, 45.1)])
    Path("ferry.csv").write_text(ferry)
    outcome = cli(f"split in.geojson -k 2 {flag} --neighbours ferry.csv --json")
    assert outcome.json["labels"][16] == outcome.json["labels"][12]
    assert "of 25 links" in outcome.out


def test_points_are_a_table_with_positions(cli, table):
    write_map(shapely.points([[5, 45], [9, 45], [5.1, 45], [9.1, 45]]))
    labels = cli("split in.geojson -k 2 --out o.csv --json").json["labels"]
    assert labels[0] == labels[2] != labels[1] and table("o.csv")["longitude"][2] == "5.1"


def test_faulty_maps_are_mended_or_refused(cli):
    bow = shapely.Polygon([(5, 45), (5.1, 45.1), (5.1, 45), (5, 45.1)])
    write_map([bow, *squares()[1:]])
    assert "row 1 is not valid" in cli("split in.geojson -k 2 --connected").err
    write_map([*squares(), shapely.box(9, 45, 9.1, 45.1)])
    assert "<a16>" in cli("split in.geojson -k 2 --id name --connected").error
    write_map([*squares(), shapely.LineString([(0, 0), (1, 1)])])
    assert "row 17" in cli("split in.geojson -k 2").error
    write_map(squares(gap=0.01))
    assert "close the gaps" in cli("split in.geojson -k 2 --connected").err
    assert "cannot write .shp" in cli("split in.geojson -k 2 --out o.shp").error
    write_map(squares(1000, east=5e5, north=5e6))
    assert "WGS 84" in cli("split in.geojson -k 2").error
    Path("in.geojson").write_text('{"type": "FeatureCollection", "features": [')
    assert "not a whole GeoJSON" in cli("split in.geojson -k 2").error


@pytest.mark.parametrize("name", ["map.shp", "map.gpkg", "map.geojson"])
def test_a_named_projection_is_converted(cli, table, name):
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame({"shops": [3] * 16}, geometry=squares(), crs=4326)
    frame.to_crs(2154).to_file(name)
    assert "24 pairs" in cli(f"split {name} -k 2 --weight shops --connected --out o.csv").err
    assert float(table("o.csv")["latitude"][0]) == pytest.approx(45.05, abs=1e-3)


def test_a_group_table_gives_sizes_and_caps(cli, table):
    table("t.csv", x=[1, 2, 3, 4, 5, 6], kg=[5, 5, 1, 1, 1, 1])
    table("g.csv", van=["Big", "Small"], **{"Max size": ["", 4]}, kg=["", 3], driver=["Al", "Bo"])
    outcome = cli("split t.csv --columns x --group-table g.csv --json")
    assert outcome.json["labels"] == [0, 0, 0, 1, 1, 1] and "driver" in outcome.err
    Path("g.csv").write_text("max size,van\n2,Small\n4,Big\n")
    job = "split t.csv --columns x --group-table g.csv --json"
    assert cli(job).json["group_names"] == ["Small", "Big"]
    assert "has 2 groups, not 3" in cli(f"{job} -k 3").error
    Path("g.csv").write_text("name,min size,max size\nA,1,5\nB,4,3\n")
    assert "line 3: the min size is above" in cli(job).error
    table("g.csv", name=["Big", "Small", "big "])
    assert "repeats the name 'Big' on lines 2, 4" in cli("split t.csv --group-table g.csv").error


def test_the_longest_wait_chooses_k(cli):
    assert cli(f"{PLAYERS} --arrivals 30 --max-wait 11").json["sizes"] == [48] * 5
    assert (
        min(cli(f"{PLAYERS} -k 2-9 --shares free --arrivals 30 --max-wait 9").json["sizes"]) >= 54
    )
    assert "12 s or more" in cli(f"{PLAYERS} -k 6 --arrivals 30 --max-wait 11").error
    assert "needs --arrivals" in cli(f"{PLAYERS} --max-wait 11").error


def test_a_tolerance_loosens_the_weights_and_smooth_sets_the_borders(cli, table):
    table("t.csv", x=[0, 1, 2, 10, 11], y=[0, 1, 0, 1, 0], w=[4, 3, 4, 5, 4])
    job = "split t.csv -k 2 --columns x,y --weight w --json"
    assert sorted(cli(f"{job} --tolerance 12%").json["shares"]) == pytest.approx([0.45, 0.55])
    assert "Proved impossible" in cli(f"{job} --tolerance 2% --connected").error
    for flag, has_borders in (("", True), ("--smooth 0", False)):
        checks = cli(f"{job} --tolerance 12% --connected {flag}").json["checks"]
        assert ("borders" in [check["rule"] for check in checks]) == has_borders
