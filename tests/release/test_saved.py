"""Files that released versions saved. They are never rewritten."""

import json
from pathlib import Path

import pandas as pd
import pytest

import decompose_core as dc

SAVED = Path(__file__).with_name("saved")
EXPECTED = json.loads((SAVED / "expected.json").read_text("utf-8"))


def added_in_format_2(result):
    return {
        "checks": [(check.rule, check.kept, check.violation) for check in result.checks],
        "group_names": result.group_names,
        "sections": result.sections,
        "alternatives": list(result.alternatives.items()),
        "holdout": result.holdout,
        "first_id": None if result.ids is None else result.ids[0],
        "annotations": sorted(result.annotations),
    }


@pytest.mark.parametrize("name", sorted(path.name for path in SAVED.glob("*.model")))
def test_a_saved_result_opens_whole(name, tmp_path):
    dc.load(SAVED / name).save(tmp_path / name)
    expected = EXPECTED[name]
    for result in (dc.load(SAVED / name), dc.load(tmp_path / name)):
        assert result.objective == expected["objective"]
        assert result.evaluate(result.labels) == pytest.approx(expected["objective"], rel=1e-6)
        assert result.sizes.tolist() == expected["sizes"]
        assert result.labels[:8].tolist() == expected["first_labels"]
        assert result.status == expected["status"]
        for part in ("rules", "history", "metadata"):
            assert sorted(getattr(result, part)) == expected[part]
        assert expected["cuts"] is None or result.cuts == pytest.approx(expected["cuts"])
        if expected["newcomers"]:
            assert result.predict(expected["newcomers"]).tolist() == expected["placed"]
        if "more" in expected:
            assert json.loads(json.dumps(added_in_format_2(result))) == expected["more"]


def test_saved_teams_take_late_arrivals_under_their_rules(cli, table):
    line = f"place '{SAVED / '1-teams.model'}' examples/data/late_pupils.csv --extend --json"
    signing = table("examples/data/pupils.csv")["with"].index("signing")
    assert cli(line).json["labels"][0] == dc.load(SAVED / "1-teams.model").labels[signing]


def test_periods_that_were_saved_as_categories_still_match():
    result = dc.load(SAVED / "1-periods.model")
    months = pd.DataFrame({"month": pd.period_range("2020-01", periods=2, freq="M")})
    assert result.predict(months).tolist() == result.labels[[0, -1]].tolist()


def test_saved_classes_take_a_late_pupil_under_their_rules():
    result = dc.load(SAVED / "2-classes.model")
    pupil = {"name": "Zed New", "sex": "M", "maths": 50, "reading": 50, "support": "no"}
    pupil |= {"friends": result.ids[5], "can_attend": "", "not_with": "", "last_year": ""}
    assert result.extend([pupil]).labels.tolist() == [*result.labels, result.labels[5]]


@pytest.mark.parametrize("name", ["1-leagues.model", "2-sections.model"])
def test_older_formats_mean_the_mean_of_filled_groups(name):
    config = dc.load(SAVED / name).config
    assert (config["combine"], config["may_be_empty"]) == ("mean", False)


@pytest.mark.parametrize("name", ["2-proved.model", "3-proved.model"])
def test_a_new_proof_replaces_the_notes_of_a_saved_one(name):
    result = dc.load(SAVED / name)
    solver, cut_short = result.notes
    assert cut_short.kind == "bound" and "cut short" in cut_short
    notes = result.prove(time_limit=0.01).notes
    assert solver in notes and sum("cut short" in note for note in notes) <= 1
    assert not any(note is cut_short for note in notes)


def test_a_saved_empty_group_keeps_its_name_and_its_exemption():
    result = dc.load(SAVED / "3-empty.model")
    assert result.group_names[1] == "car" and result.config["may_be_empty"]
    table = {"name": result.ids, **result.table, **result.rule_columns}
    assert dc.audit(table, result.labels, **result.config, **result.rules).converged
