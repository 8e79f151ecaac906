import io
import json
import zipfile

import attrs
import numpy as np
import pytest

import decompose_core as dc
from kernels import Cauchy

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(120, 2)) * [1, 3]
PUPILS = {
    "grade": RNG.integers(0, 20, 23),
    "sex": RNG.choice(["F", "M"], 23),
    "friends": ["a", "a", *[""] * 20, "b"],
    "rivals": ["", "x", "x; y", "y", *[""] * 19],
}
TEAMS = {"diverse": "grade", "balance": "sex", "together": "friends", "apart": "rivals"}


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["result.json"])
    change(header, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {**members, "result.json": json.dumps(header)}.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("loss", ["variance", "cauchy", "distance"])
@pytest.mark.parametrize("solver", ["assign", "exchange"])
def test_prices_send_the_rows_back_to_their_groups_after_saving(loss, solver, tmp_path):
    dc.register("loss", "cauchy", Cauchy)
    result = dc.decompose(ROWS, shares=[0.6, 0.1, 0.3], loss=loss, solver=solver, scale="standard")
    result.save(tmp_path / "saved")
    predicted = dc.load(tmp_path / "saved").predict(ROWS)
    assert (predicted == result.predict(ROWS)).all() and (predicted != result.labels).sum() <= 4


def test_cuts_are_in_the_columns_own_units():
    result = dc.decompose([100, 110, 130, 150], 2, scale="standard")
    assert result.cuts == pytest.approx([120])
    assert result.predict([119, 121, -5]).tolist() == [0, 1, 0]


def test_diverse_groups_point_to_extend():
    with pytest.raises(dc.InputError, match="extend"):
        dc.decompose(ROWS, 3, loss="diversity").predict(ROWS)


def test_a_saved_result_comes_back_whole(tmp_path):
    loss = {"name": "diversity", "spread": True}
    result = dc.decompose(PUPILS, group_size=4, loss=loss, **TEAMS)
    result.save(tmp_path / "teams", metadata={"year": 7})
    loaded = dc.load(tmp_path / "teams")
    for field in attrs.fields(dc.Result):
        if field.name not in ("setting", "metadata"):
            np.testing.assert_equal(getattr(loaded, field.name), getattr(result, field.name))
    np.testing.assert_equal(loaded.rules, result.rules)
    assert loaded.metadata == {"year": 7} and loaded.summary() == result.summary()
    assert loaded.evaluate(result.labels) == pytest.approx(result.objective)
    assert [path.name for path in tmp_path.iterdir()] == ["teams"]


def test_newcomers_keep_the_rules_of_the_first_run_and_move_nobody(tmp_path):
    dc.decompose(PUPILS, group_size=4, **TEAMS).save(tmp_path / "teams")
    old = dc.load(tmp_path / "teams")
    late = {
        "grade": [3, 9, 17],
        "sex": list("FMF"),
        "friends": ["b", "", ""],
        "rivals": ["", "x", ""],
    }
    labels = (grown := old.extend(late)).labels
    assert (labels[:23] == old.labels).all() and labels[23] == labels[22]
    assert labels[24] not in labels[1:3] and np.ptp(grown.sizes) <= 1
    assert grown.objective == pytest.approx(dc.evaluate(grown.points, labels, "diversity"))


def test_groups_grow_towards_their_shares():
    old = dc.decompose(ROWS[:40], shares=[0.25, 0.75])
    assert old.extend(ROWS[40:]).sizes.tolist() == [30, 90]
    weighted = dc.decompose(ROWS[:40], 2, sample_weight=np.arange(40) % 3 + 1)
    assert weighted.extend(ROWS[40:], sample_weight=np.ones(80)).shares == pytest.approx(
        0.5, abs=0.01
    )
    with pytest.raises(dc.InputError, match="sample_weight"):
        weighted.extend(ROWS[40:])


def test_only_max_size_is_a_hard_cap():
    old = dc.decompose([0, 1, 10, 11], 2)
    assert sorted(old.extend([2, 3], together=[[4, 5]]).sizes) == [2, 4]
    assert old.extend([2, 3], together=[[0, 1]]).labels[4:].tolist() == [0, 0]
    assert old.extend([2, 3], together=[[2, 4]]).labels[4:].tolist() == [1, 0]
    with pytest.raises(dc.ImpossibleError, match="max_size"):
        old.extend([2, 3, 4], max_size=3)


def test_extend_reads_lists_one_way_or_refuses_them():
    old = dc.decompose([0, 1, 10, 11], 2, together=[[0, 1]])
    assert "0 is row 4" in old.extend([2, 12], together=[[0, 1]]).summary()
    for lists in ([[4, 5]], [[-2, -1]], [[0, 1]], [[0, 1], [4, -1]]):
        assert old.extend([2, 12], together=lists).rules["together"][-1] == [4, 5]
    six = [2, 3, 4, 12, 13, 14]
    assert old.extend(six, apart=[[0, -6]]).labels[4] == 1
    with pytest.raises(dc.InputError, match="Write the new rows as -6 to -1"):
        old.extend(six, apart=[[0, 4]])
    with pytest.raises(dc.InputError, match=r"\[1, 2\] could count"):
        old.extend([2, 3, 12], together=[[0, 4]], apart=[[1, 2]])


def test_predict_gives_a_tie_to_the_first_group():
    corners = np.array([[0.1, 0.7], [0.7, 0.1], [-0.1, -0.7], [-0.7, 0.1], [0.1, -0.7]]) + 0.1
    result = dc.decompose(corners, 5, shares="free", solver="assign")
    assert result.predict([[0.1, 0.1]]).tolist() == [0]


def test_leagues_keep_their_cut_offs():
    old = dc.decompose([0, 1, 10, 11], 2, ordered=True, ties="together")
    assert old.extend([1, 5, 5, 6]).labels.tolist() == [0, 0, 1, 1, 0, 0, 0, 1]


def test_a_warm_start_is_never_made_worse():
    good = dc.decompose(ROWS, 6)
    for init in (good, good.labels):
        assert dc.decompose(ROWS, 6, init=init, seed=5, max_steps=1).loss <= good.loss + 1e-12


def pickled(header, members):
    np.save(buffer := io.BytesIO(), np.array([print], dtype=object))
    members["points.npy"] = buffer.getvalue()


def enormous(header, members):
    members["points.npy"] = members["points.npy"].replace(
        b"(120, 2), }" + b" " * 9, b"(120000000000, 2), }"
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, _: header.update(version=4), "newer decompose.*version 4"),
        (lambda header, _: header.pop("encoder"), "damaged"),
        (lambda _, members: members.pop("labels.npy"), "damaged"),
        (lambda _, members: members.update({"weights.npy": members["shares.npy"]}), "damaged"),
        (lambda header, _: header["config"].update(loss={"name": "os:system"}), "no loss called"),
        (
            lambda header, _: header["plugins"][0].update(name="x", package="their-loss"),
            "their-loss",
        ),
        (pickled, "damaged"),
        (enormous, "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_by_name(change, message, tmp_path):
    dc.decompose(ROWS, 2).save(path := tmp_path / "saved")
    rewritten(path, change)
    with pytest.raises(dc.DecomposeError, match=message):
        dc.load(path)


def test_a_file_cut_short_or_with_a_flipped_bit_is_refused(tmp_path):
    result = dc.decompose(ROWS, 2)
    result.save(path := tmp_path / "saved")
    whole = path.read_bytes()
    at = whole.index(result.points.tobytes()) + 5
    for content in (b"", whole[:-40], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
        path.write_bytes(content)
        with pytest.raises(dc.InputError, match="saved is damaged"):
            dc.load(path)


def test_a_failed_save_leaves_the_earlier_file_whole(tmp_path):
    result = dc.decompose(ROWS, 2)
    result.save(path := tmp_path / "saved")
    with pytest.raises(dc.InputError, match="plain data"):
        result.save(path, metadata={"open": open})
    with pytest.raises(dc.InputError, match="Cannot write"):
        result.save(tmp_path / "no" / "folder")
    assert (dc.load(path).labels == result.labels).all()


def test_published_cuts_outlive_newcomers_and_saving(tmp_path):
    first = dc.decompose([0, 1, 2, 10, 11, 12], 2, ordered=True)
    first.extend([7]).save(tmp_path / "grown")
    grown = dc.load(tmp_path / "grown").extend([5])
    assert first.cuts.tolist() == grown.cuts.tolist() == [6]
    assert grown.labels[-2:].tolist() == [1, 0]


@pytest.mark.parametrize("scale", ["none", "standard"])
def test_a_value_typed_as_the_cut_is_printed_goes_above_it(scale):
    result = dc.decompose([1300, 1365.4, 1365.7, 1400], 2, scale=scale)
    assert result.cuts.tolist() == [1365.55]
    assert result.predict([1365.55, 1365.549]).tolist() == [1, 0]


def test_the_mean_longitude_is_right_across_the_date_line():
    places = {"lat": [0, 0, 50, 50], "lon": [178, -176, 9, 11]}
    lines = dc.decompose(places, 2, geo=["lat", "lon"]).summary().splitlines()
    assert [line.split()[-1] for line in lines[3:5]] == ["-179", "10"]


def test_rows_that_together_outweigh_a_share_are_named():
    with pytest.warns(dc.DecomposeWarning, match="rows 0, 1 .* must share a group"):
        dc.decompose(range(6), 3, sample_weight=[3, 3, 1, 1, 1, 1], together=[[0, 1]])
