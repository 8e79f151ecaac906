"""Saved results with rules, and files that were tampered with."""

import io
import json
import warnings
import zipfile
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import sparse

import decompose_core as dc

TABLE = {
    "name": ["Ada", "Bo", "Cy", "Di", "Ed", "Flo"],
    "x": [1.0, 2, 3, 7, 8, None],
    "load": [2**60 + 1, 1, None, 3, 1, 2],
    "knows": [["Bo"], [], ["Ada", "Di"], None, [], []],
    "flag": [True, False, True, True, False, False],
    "kind": ["a", "b", " b", "", "a", "b"],
}


@attrs.frozen
class Reader(dc.Rule):
    """Reads a column of each type, and has options that JSON cannot hold."""

    graph: object = None
    costs: object = None

    def terms(self, data, k):
        if data["load"][0] != 2**60 + 1 or data["knows"][2] != ["Ada", "Di"]:
            raise dc.InputError("A value has changed.")
        found = [dc.terms.Load(data["flag"], most=1), dc.terms.Load(data["kind"] == " b", most=1)]
        if self.graph is not None:
            found += [dc.terms.Pairs(self.graph), dc.terms.Assignment(self.costs, price=2)]
        return found

    def annotate(self, data, labels):
        return {"twice": 2 * labels}


def audited(rule):
    options = {"ids": "name", "group_names": ["Ash", "Elm"], "missing": "skip", "balance": "kind"}
    return dc.audit(TABLE, [0, 0, 0, 1, 1, -1], rules=[rule], together=[[0, 1]], **options)


def with_arrays():
    dc.register("rule", "reader", Reader)
    graph = sparse.csr_array(([5.0], ([0], [1])), shape=(6, 6))
    return audited(Reader(graph, np.arange(12).reshape(6, 2), price=1))


def test_rules_come_back_with_their_arrays_columns_and_checks(tmp_path):
    result = with_arrays()
    result.save(tmp_path / "saved")
    loaded = dc.load(tmp_path / "saved")
    assert loaded.checks == result.checks and loaded.checks[0].violation == 1 + 5
    assert loaded.group_names == ("Ash", "Elm") and loaded.ids.tolist() == TABLE["name"]
    assert loaded.annotations["twice"].tolist() == ["0", "0", "0", "2", "2", "-2"]
    assert loaded.objective == pytest.approx(loaded.loss + 6 + 2 * (0 + 2 + 4 + 7 + 9))
    assert loaded.evaluate(loaded.labels) == pytest.approx(result.objective)
    assert dc.audit(TABLE, loaded.labels, **loaded.config, **loaded.rules).checks == result.checks


def test_a_missing_rule_does_not_stop_opening_but_stops_extending(tmp_path):
    result = audited(type("Unnamed", (Reader,), {})())
    result.save(tmp_path / "saved")
    loaded = dc.load(tmp_path / "saved")
    assert loaded.checks == result.checks and "Ada" in loaded.summary()
    with pytest.raises(dc.PluginError, match="rule 'Unnamed', which is missing"):
        loaded.extend({name: cells[:1] for name, cells in TABLE.items()})


TRIES = 150
WRONG = [None, True, -1, 0, 7, 2**70, 0.5, float("nan"), "", "x", [], [[]], [None], {}, {"$": 1}]


def places(value):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in keys:
        yield value, key
        yield from places(value[key])


def tamper(members, rng):
    if rng.random() < 0.7:
        header = json.loads(members["result.json"])
        holder, key = (every := list(places(header)))[rng.integers(len(every))]
        holder[key] = WRONG[rng.integers(len(WRONG))]
        if rng.random() < 0.15:
            del holder[key]
        return {**members, "result.json": json.dumps(header)}
    name = rng.choice([name for name in members if name.endswith(".npy")])
    array = np.load(io.BytesIO(members[name]))
    with np.errstate(all="ignore"):
        wrong = [array * np.nan, -1 - array, array[:-1], array[:, None], array + 99, array > 0]
    np.save(buffer := io.BytesIO(), [*wrong, array.ravel()[0]][rng.integers(7)])
    return {**members, name: buffer.getvalue()}


@pytest.mark.parametrize("kind", ["rules", "prices", "format 1"])
def test_a_tampered_file_is_refused_or_works(kind, tmp_path):
    path, rng = tmp_path / "saved", np.random.default_rng(0)
    if kind == "format 1":
        path.write_bytes((Path(__file__).parents[1] / "release/saved/1-teams.model").read_bytes())
    else:
        (with_arrays() if kind == "rules" else dc.decompose(rng.random((40, 2)), 3)).save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    refused = 0
    for _ in range(TRIES):
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in tamper(members, rng).items():
                archive.writestr(name, content)
        with warnings.catch_warnings(action="ignore", category=dc.DecomposeWarning):
            try:
                loaded = dc.load(path)
                assert loaded.summary() and np.isfinite(loaded.evaluate(loaded.labels))
                loaded.save(tmp_path / "again")
                assert (loaded.predict(loaded.table)[loaded.labels >= 0] >= 0).all()
            except dc.DecomposeError:
                refused += 1
    assert refused > TRIES / 2


def rewritten(path, **changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["result.json"] = json.dumps(json.loads(members["result.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 4}, "saved by a newer decompose"),
        ({"version": True}, r"is damaged.*\$\.version"),
        ({"format": "other"}, r"not a saved result.*\$\.format"),
        ({"status": "fine"}, r"is damaged.*\$\.status"),
        ({"checks": None}, "it has no checks"),
        ({"bounds": [[1, 1], [6, 6], None, False, False, True, [True]]}, "fault in its bounds"),
    ],
)
def test_the_error_names_the_part_that_is_wrong(changes, message, tmp_path):
    with_arrays().save(tmp_path / "saved")
    with pytest.raises(dc.InputError, match=message):
        dc.load(rewritten(tmp_path / "saved", **changes))


@pytest.mark.parametrize(("combine", "objective"), [("sum", 1 + 9 + 4 + 4), ("max", 28 / 9)])
@pytest.mark.parametrize("empty", [{"may_be_empty": True}, {"min_size": [2, 0, 1]}])
def test_the_objective_and_an_empty_group_come_back(combine, objective, empty, tmp_path):
    rows, labels = [0.0, 1, 3, 7, 9], [0, 0, 0, 2, 2]
    dc.audit(rows, labels, k=3, combine=combine, **empty).save(tmp_path / "saved")
    loaded = dc.load(tmp_path / "saved")
    assert loaded.sizes.tolist() == [3, 0, 2] and loaded.converged
    assert loaded.objective == pytest.approx(objective) == loaded.evaluate(labels)
    assert dc.audit(rows, labels, **loaded.config).checks == loaded.checks
    assert loaded.setting.sizes.can_be_empty.tolist() == [
        "may_be_empty" in empty or group == 1 for group in range(3)
    ]
