"""A choice of k, and sections."""

import numpy as np
import pytest

import decompose_core as dc

RNG = np.random.default_rng(0)
TABLE = {"x": RNG.normal(size=60), "region": RNG.permutation(["south"] * 40 + ["north"] * 20)}
WAITING = {"name": "power", "theta": 0.05}


def test_a_range_takes_the_lowest_objective(tmp_path):
    options = {"share_cost": WAITING, "shares": "free"}
    result = dc.decompose(TABLE, range(2, 9), **options)
    alone = {k: dc.decompose(TABLE, k, **options).objective for k in range(2, 9)}
    assert result.alternatives == pytest.approx(alone)
    assert 2 < len(result.sizes) == min(alone, key=alone.get) == result.config["k"] < 8
    result.save(tmp_path / "saved")
    assert dc.load(tmp_path / "saved").alternatives == result.alternatives


def test_a_range_passes_over_impossible_counts_and_says_what_would_work():
    assert list(dc.decompose(TABLE, range(2, 6), max_size=15).alternatives) == [4, 5]
    with pytest.raises(dc.ImpossibleError, match=r"No k of 2 to 5.*least k that may work is 12"):
        dc.decompose(TABLE, range(2, 6), max_size=5)
    with pytest.raises(dc.ImpossibleError, match=r"largest k that may work is 4\."):
        dc.decompose(TABLE, range(8, 12), min_size=15)


def test_a_section_that_is_too_small_is_named_with_the_smallest_of_all():
    table = {"x": range(12), "by": list("aaabbccccccc")}
    with pytest.raises(dc.ImpossibleError, match=r"section 'a'.*from 2 \('b'\) to 7"):
        dc.decompose(table, 4, by="by")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": range(5, 2)}, "holds no number"),
        ({"k": range(3)}, "at least 1"),
        ({"k": "fewst"}, "'fewest'"),
        ({"k": range(2, 4), "group_size": 3}, "group_size sets it"),
        ({"k": 30, "by": "region"}, "section 'north'.*30 groups.*20 rows.*at most 20"),
        ({"k": 2, "by": "region", "together": [range(60)]}, "in different sections"),
        ({"k": 2, "by": [None, *"a" * 59]}, "by is blank in row 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(dc.InputError, match=message):
        dc.decompose(TABLE, **arguments)


def test_the_fewest_groups_for_an_odd_ring():
    ring = [[row, (row + 1) % 9] for row in range(9)]
    result = dc.decompose(np.arange(9), "fewest", apart=ring)
    assert len(result.sizes) == 3 and "fewer are proved impossible" in result.notes[-1]
    assert len(dc.decompose(np.arange(900), "fewest", max_size=2).sizes) == 450


def test_the_fewest_groups_where_there_are_none():
    with pytest.raises(dc.ImpossibleError, match=r"No k from 1 to .*both together and apart"):
        dc.decompose(np.arange(9), "fewest", apart=[[0, 1]], together=[[0, 1]])


def test_sections_are_split_alone_and_numbered_in_order(tmp_path):
    result = dc.decompose(TABLE, 2, by="region")
    for first, region in ((0, "north"), (2, "south")):
        rows = TABLE["region"] == region
        above = TABLE["x"][rows] > np.median(TABLE["x"][rows])
        assert result.labels[rows].tolist() == (first + above).tolist()
    assert result.objective == pytest.approx(dc.evaluate(TABLE["x"], result.labels))
    assert result.exact and result.sections == ("north", "north", "south", "south")
    result.save(tmp_path / "saved")
    loaded = dc.load(tmp_path / "saved")
    assert (loaded.predict(TABLE) == result.labels).all() and "north" in loaded.summary()
    assert (dc.decompose(TABLE, **loaded.config, **loaded.rules).labels == result.labels).all()
    audit = dc.audit(TABLE, result.labels, by="region")
    assert (audit.labels == result.labels).all() and audit.checks == result.checks


def test_sections_choose_their_own_counts_for_the_objective_of_the_whole():
    assert dc.decompose(TABLE, group_size=10, by="region").sizes.tolist() == [10] * 6
    result = dc.decompose(TABLE, range(1, 9), by="region", share_cost=WAITING, shares="free")
    assert result.objective == pytest.approx(result.evaluate(result.labels))
    for k in (2, 3, 4):
        other = dc.decompose(TABLE, k, by="region", share_cost=WAITING, shares="free")
        assert result.objective <= other.objective + 1e-12


def test_groups_in_cells_count_across_the_sections():
    before = dc.decompose(TABLE, 2, by="region").labels
    swapped = before ^ 1
    assert (dc.decompose(TABLE, 2, by="region", fixed=swapped).labels == swapped).all()
    rules = [{"name": "moves", "previous": "was"}]
    table = {**TABLE, "was": np.where(np.arange(60) < 5, swapped, before)}
    check = dc.audit(table, before, by="region", rules=rules).checks[0]
    assert (check.violation, check.rows) == (5, (0, 1, 2, 3, 4))


def test_the_fewest_groups_do_not_depend_on_the_brief_searches(monkeypatch):
    """Bins of 100 can be filled exactly, which a search with no time at all does not find."""
    monkeypatch.setattr("decompose_workflows.fewest._BRIEF_PART", 0)
    rng = np.random.default_rng(0)
    amounts = np.diff(np.sort(rng.integers(1, 100, (8, 4))), prepend=0, append=100).ravel()
    result = dc.decompose(
        {"kg": amounts}, "fewest", rules={"name": "total", "of": "kg", "most": 100}
    )
    assert np.bincount(result.labels, amounts).tolist() == [100] * 8


def test_ctrl_c_starts_no_further_section():
    steps = []

    def press(info):
        steps.append(info)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dc.decompose(TABLE, 2, by="region", callback=press)
    assert len(steps) == 1


PUPILS = {
    **TABLE,
    "name": [f"P{row}" for row in range(60)],
    "friends": [""] * 60,
    "can": [""] * 60,
    "sex": ["f", "m"] * 30,
}


@pytest.mark.parametrize(
    "arguments",
    [
        {"group_names": ["Ash", "Elm"], "diverse": "x", "balance": "sex"},
        {"k": 2, "columns": "x"},
        {"group_size": 10, "diverse": "x"},
        {"k": range(2, 4), "columns": "x"},
        {"k": 2, "diverse": "x", "max_size": 22},
    ],
)
def test_newcomers_join_their_own_sections_under_the_rules(arguments, tmp_path):
    rules = [{"name": "friends", "who": "friends"}, {"name": "avoid", "who": "can", "price": 2}]
    dc.decompose(PUPILS, by="region", ids="name", rules=rules, **arguments).save(tmp_path / "m")
    old, friend = dc.load(tmp_path / "m"), int(np.argmax(TABLE["region"] == "south"))
    late = {"x": [0, 1, 2], "region": ["south"] * 3, "name": list("abc"), "sex": list("fmf")}
    late |= {"friends": [f"P{friend}", "", ""], "can": [f"P{friend}", "", ""]}
    old.extend(late).save(tmp_path / "m")
    later = {**late, "region": ["north"] * 3, "name": list("def"), "friends": [""] * 3}
    new = dc.load(tmp_path / "m").extend(later)
    assert (new.labels[:60] == old.labels).all() and new.labels[60] == old.labels[friend]
    assert [new.sections[group] for group in new.labels[60:]] == ["south"] * 3 + ["north"] * 3
    assert (new.group_names, new.config) == (old.group_names, old.config)
    assert np.ptp(new.sizes[np.array(new.sections) == "south"]) <= 1 or "max_size" in arguments
    values = np.append(TABLE["x"], [0, 1, 2] * 2)
    loss = dc.evaluate(values, new.labels, new.config["loss"])
    assert new.objective == pytest.approx(loss + 2) and new.checks[1].violation == 1


def test_newcomers_in_sections_by_pins_cuts_and_mistakes():
    named = dc.decompose(
        {**TABLE, "pin": [""] * 60}, group_names=["A", "B"], by="region", fixed="pin"
    )
    late = {"x": [-9, -9], "region": ["south", "north"], "pin": ["B", "B"]}
    assert named.extend(late).labels[60:].tolist() == [3, 1]
    leagues = dc.decompose(TABLE, 2, by="region", ordered=True, missing="skip")
    assert leagues.extend(late).labels[60:].tolist() == [2, 0]
    assert leagues.extend({**late, "region": ["", "south"]}).labels[60:].tolist() == [-1, 2]
    with pytest.raises(dc.InputError, match=r"no section 'suoth'.*Did you mean 'south'"):
        leagues.extend({**late, "region": ["suoth", "north"]})
    with pytest.raises(dc.ImpossibleError, match=r"section 'south'.*count as fixed"):
        dc.decompose(TABLE, 2, by="region", max_size=20).extend(late)
