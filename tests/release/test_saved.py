"""Files that released versions saved. They are never rewritten."""

import json
from pathlib import Path

import pytest

import decompose_core as dc

SAVED = Path(__file__).with_name("saved")
EXPECTED = json.loads((SAVED / "expected.json").read_text("utf-8"))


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


def test_saved_teams_take_late_arrivals_under_their_rules(cli, table):
    line = f"place '{SAVED / '1-teams.model'}' examples/data/late_pupils.csv --extend --json"
    signing = table("examples/data/pupils.csv")["with"].index("signing")
    assert cli(line).json["labels"][0] == dc.load(SAVED / "1-teams.model").labels[signing]
