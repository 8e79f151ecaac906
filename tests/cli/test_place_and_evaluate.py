from pathlib import Path

import pytest

import decompose_core as dc

X = [0, 1, 2, 10, 11, 12]


def test_place_follows_the_saved_rule_whatever_the_sizes(cli, table):
    table("t.csv", x=X, y=[3, 4, 3, 4, 3, 4])
    cli("split t.csv -k 2 --columns x --save m")
    table("new.csv", name="abc", **{" X": [11, 12, 1]})
    assert cli("place m new.csv --json --out o.csv").json["labels"] == [1, 1, 0]
    assert table("o.csv")["group"] == ["2", "2", "1"]
    table("other.csv", level=[11])
    assert "no column 'x'" in cli("place m other.csv").error
    assert cli("place m other.csv --columns level --json").json["labels"] == [1]
    assert "needs --extend" in cli("place m new.csv --save m2").error
    assert "an input" in cli("place m new.csv --out m").error
    assert "t.csv" in cli("place t.csv new.csv").error


def test_place_takes_a_result_that_python_saved(cli, table):
    dc.decompose(X, 2).save("m")
    table("new.csv", id=[1, 2], value=[12, 0])
    assert cli("place m new.csv --json").json["labels"] == [1, 0]


@pytest.fixture
def teams(cli, table):
    tags = {"t": ["Bus", "", "", "Bus", "", ""], "a": ["", "loud", "", "", "", ""]}
    table("t.csv", x=X, sex="FMFMFM", **tags)
    line = "split t.csv -k 2 --diverse x --balance sex --together t --apart a --save m --json"
    return cli(line).json["labels"]


def test_newcomers_tags_bind_them_to_saved_rows(cli, table, teams):
    table("new.csv", X=[5, 6, 7], Sex="fMF", T=["bus", "BUS", ""], A=["", "", "loud"])
    assert "--extend" in cli("place m new.csv").error
    labels = cli("place m new.csv --extend --save m --json").json["labels"]
    assert labels == [teams[0], teams[0], 1 - teams[1]]
    saved = dc.load("m")
    assert saved.labels.tolist() == teams + labels
    assert set(saved.rules["balance"]["sex"]) == {"F", "M"}
    table("later.csv", x=[3], sex="F", ride=["bus"])
    assert cli("place m later.csv --extend --together ride --json").json["labels"] == [teams[0]]


def test_a_refused_newcomer_is_named_and_the_model_kept(cli, table, teams):
    before = Path("m").read_bytes()
    table("new.csv", x=[5, ""], sex="FM")
    assert "line 3" in cli("place m new.csv --extend --save m").error
    table("new.csv", x=[5, 6], sex="FM", a=["loud", "loud"])
    assert "saved row 2 and lines 2, 3" in cli("place m new.csv --extend --save m").error
    assert Path("m").read_bytes() == before


def test_newcomers_bring_their_weights(cli, table):
    table("t.csv", x=[0, 1, 2, 3], w=[3, 1, 1, 1])
    assert cli("split t.csv -k 2 --weight w --save m --json").json["labels"] == [0, 1, 1, 1]
    table("new.csv", x=[0, 3], w=[2, 2])
    assert cli("place m new.csv --extend --json").json["shares"] == pytest.approx([0.5, 0.5])
    table("new.csv", x=[0, 3])
    assert "--weight" in cli("place m new.csv --extend").error


def test_evaluate_scores_named_groups_and_compares(cli, table):
    table("t.csv", x=[0, 2, 10, 12, 99], team=["t10", "t2", "t10", "t2", ""])
    answer = cli("evaluate t.csv --labels team --compare --json").json
    assert (answer["labels"], answer["groups"]) == ([1, 0, 1, 0, None], ["t2", "t10"])
    figures = [answer[key] for key in ("objective", "best_objective", "unsplit_objective")]
    assert figures == pytest.approx([50, 2, 52])


@pytest.mark.parametrize(
    "flags", ["", "--geo latitude,longitude --weight population", "--set share_cost.theta=2"]
)
def test_evaluate_agrees_with_split_on_its_output(cli, flags):
    ours = cli(f"split examples/data/towns.csv -k 3 {flags} --out o.csv --json").json
    scored = cli(f"evaluate o.csv --labels group {flags} --json").json
    for key in ("objective", "loss", "sizes", "shares", "labels"):
        assert scored[key] == pytest.approx(ours[key])


def test_split_scores_todays_groups_beside_its_own(cli, table):
    table("t.csv", x=[0, 2, 10, 12], today=[1, 2, 1, 2])
    outcome = cli("split t.csv -k 2 --compare today --json --report r.html")
    assert outcome.json["compared_objective"] == pytest.approx(50)
    assert "96% better than the split in 'today'" in outcome.err
    assert "96% better</b> than the split in “today”" in Path("r.html").read_text("utf-8")


def test_evaluate_gives_its_verdict_even_if_no_split_keeps_the_rules(cli, table):
    table("t.csv", van=[1, 1, 2, 2], kg=[5, 6, 7, 8], x=[0, 1, 5, 9])
    data = cli("evaluate t.csv --labels van --cap kg=12 --compare --json").json
    assert data["best_objective"] is None and data["checks"][0]["violation"] == 3
