"""The default neighbours of `connected`, against the empty circle that defines them."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import decompose_core as dc
from decompose_rules import neighbours
from decompose_workflows.auditing import problem_of


def links(rows, **arguments):
    rule = {"name": "connected", "soft": True}
    result = dc.audit(np.asarray(rows, float), [0] * len(rows), rules=[rule], **arguments)
    problem = problem_of(result)
    graph = problem.rules.requirements[0].terms[0].graph
    assert connected_components(graph)[0] == 1 and result.checks[0].kept
    return {(i, j) for i, j in np.transpose(graph.nonzero()).tolist() if i < j}


def on_globe(rows):
    return links(rows, geo=[0, 1])


def chain(count):
    return set(itertools.pairwise(range(count)))


def in_space(rows):
    north, east = np.radians(rows).T
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def hull_sides(points, lower_only=False):
    sides = set()
    for corners in itertools.combinations(range(len(points)), 3):
        a, b, c = points[list(corners)]
        normal = np.cross(b - a, c - a)
        heights = (points - a) @ normal * np.sign(normal[2])
        if (heights > -1e-12).all() or (not lower_only and (heights < 1e-12).all()):
            sides |= set(itertools.combinations(corners, 2))
    return sides


def with_nobody_between(points):
    gaps = np.square(points[:, None] - points).sum(axis=2)
    pairs = itertools.combinations(range(len(points)), 2)
    return {(i, j) for i, j in pairs if (gaps[i] + gaps[j] >= gaps[i, j]).all()}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_the_plane_has_delaunays_links(unit):
    rows = np.random.default_rng(0).normal(size=(20, 2))
    lifted = np.column_stack([rows, np.square(rows).sum(axis=1)])
    assert links((rows + 1000) * unit) == hull_sides(lifted, lower_only=True)


def test_the_whole_globe_has_delaunays_links():
    rng = np.random.default_rng(1)
    rows = np.column_stack([np.degrees(np.arcsin(rng.uniform(-1, 1, 25))), rng.uniform(0, 360, 25)])
    assert on_globe(rows) == hull_sides(in_space(rows))


@pytest.mark.parametrize(
    ("south", "north", "west", "east"), [(20, 50, -20, 20), (70, 90, 0, 359), (-5, 5, 0, 200)]
)
def test_a_region_has_the_same_links_wherever_the_date_line_is(south, north, west, east):
    rows = np.random.default_rng(2).uniform([south, west], [north, east], (24, 2))
    found, space = on_globe(rows), in_space(rows)
    assert with_nobody_between(space) <= found <= hull_sides(space)
    rows[:, 1] = rows[:, 1] % 360 - 180
    assert on_globe(rows) == found


def test_houses_metres_apart_have_their_neighbours():
    metres = np.random.default_rng(3).uniform(0, 50, (30, 2))
    assert with_nobody_between(metres) <= on_globe(metres * 1e-5 + [0, 30]) <= links(metres)


def test_a_gulf_is_not_crossed():
    coast = [[30 + 3 * np.cos(x / 6), x] for x in range(-8, 9, 2)]
    assert (0, 8) not in on_globe([*coast, [40, 0]])


@pytest.mark.parametrize("count", [2, 3, 4, 12])
def test_places_in_a_line_make_a_chain(count):
    steps = np.arange(count) * 1.0
    for rows in (steps, np.c_[steps, 0.1 * steps + 3], np.c_[0 * steps, steps]):
        assert links(rows) == chain(count)
    for north, east in (
        (0 * steps, 175 + steps),
        (0 * steps, 25 * steps),
        (45 + 0 * steps, 15 * steps),
        (5 * steps, 0 * steps + 180),
        (10 + steps, 10 + steps),
    ):
        assert on_globe(np.c_[north, east]) == chain(count)


def test_places_round_the_equator_make_a_ring():
    assert on_globe([[0, east] for east in range(0, 360, 30)]) == chain(12) | {(0, 11)}


def test_a_grid_has_no_diagonals():
    cells = np.array(list(itertools.product(range(5), range(6))))
    pairs = itertools.combinations(range(30), 2)
    beside = {(i, j) for i, j in pairs if np.abs(cells[i] - cells[j]).sum() == 1}
    assert links(cells) == on_globe(cells + np.array([40, 177])) == beside


def test_rows_at_one_place_share_its_neighbours():
    rows = [[90, 0], [90, 77], [80, 180], [80, -180], [70, 180], [60, 180]]
    expected = {*itertools.combinations(range(4), 2), (2, 4), (3, 4), (4, 5)}
    assert on_globe(rows) == expected
    assert on_globe([[1, 1]] * 3) == links([[1, 1]] * 3) == {(0, 1), (0, 2), (1, 2)}


def test_crowded_places_stay_linked_in_little_memory(monkeypatch):
    monkeypatch.setattr(neighbours, "_MOST_LINKS", 5000)
    assert len(links(np.random.default_rng(0).integers(3, size=(600, 2)))) <= 5000


def test_places_that_almost_coincide_stay_linked():
    rng = np.random.default_rng(0)
    for blur in (1e-13, 1e-9, 1e-7):
        rows = rng.uniform(-60, 60, (30, 2)).repeat(4, axis=0) + blur * rng.normal(size=(120, 2))
        assert min(map(len, (links(rows), on_globe(rows), on_globe(rows * [1, 3])))) >= 119


def test_a_skipped_row_leaves_no_gap():
    assert links([[0, 0], [1, np.nan], [2, 0], [3, 0]], missing="skip") == chain(3)


def test_three_columns_are_no_map():
    with pytest.raises(dc.InputError, match="geo="):
        links(np.eye(3))


@pytest.mark.parametrize(("k", "cuts"), [(2, [9, 10]), (2, [9]), (3, [6, 8])])
def test_an_error_names_every_island_and_how_to_link_it(k, cuts):
    ids, road = list("abcdefghijkl"), [[i, i + 1] for i in range(11) if i not in cuts]
    with pytest.raises(dc.InputError, match="To link an island, add a pair") as raised:
        dc.decompose(np.arange(12), k, ids=ids, rules=[{"name": "connected", "neighbours": road}])
    named = str(raised.value).partition("no link to the rest:")[2]
    assert all(f" {ids[cut + 1]}" in named for cut in cuts)
