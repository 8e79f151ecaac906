"""Rules, ids and group names on the command line."""

from collections import Counter
from pathlib import Path

import openpyxl
import pytest

SIX = {"name": ["Ada", "Bo", "Cy", "Di", "Ed", "Fay"], "score": [1, 2, 3, 9, 5, 6]}


@pytest.fixture
def groups(cli, table):
    """Splits a table, and gives each row's group by the row's name."""

    def groups(flags, **columns):
        table("t.csv", **columns)
        groups.outcome = cli(f"split t.csv --out o.csv {flags}")
        assert groups.outcome.status == 0, groups.outcome.err
        written = table("o.csv")
        return dict(zip(written["name"], written["group"], strict=True))

    return groups


def test_repeated_tag_flags_add_up_and_do_not_share_tags(groups):
    four = {"name": SIX["name"][:4], "score": [1, 4, 2, 3], "r1": [*"aabb"], "r2": [*"abab"]}
    for flags in ("--apart r1 --apart r2", "--apart r1,r2"):
        at = groups(f"-k 2 --diverse score {flags}", **four)
        assert at["Ada"] == at["Di"] != at["Bo"] == at["Cy"]
    tags = {"t1": ["a", "a", "", "", "", ""], "t2": ["", "a", "a", "", "", ""]}
    at = groups("-k 2 --diverse score --together t1 --together t2", **SIX, **tags)
    assert at["Ada"] == at["Bo"] == at["Cy"]


def test_repeated_pins_add_up_unless_they_differ(groups, cli):
    pins = {"p": [2, "", "", "", "", ""], "q": ["", 2, "", 1, "", ""], "r": [1, *[""] * 5]}
    at = groups("-k 2 --columns score --fixed p --fixed q", **SIX, **pins)
    assert (at["Ada"], at["Bo"], at["Di"]) == ("2", "2", "1")
    assert "different groups on line 2" in cli("split t.csv -k 2 --fixed p --fixed r").error


@pytest.mark.parametrize(("flag", "instead"), [("apart", "avoid"), ("together", "friends")])
@pytest.mark.parametrize("ids", ["", "--id name"])
def test_tags_that_are_names_get_one_warning(groups, flag, instead, ids):
    groups(f"-k 3 --diverse score --{flag} who {ids}", **SIX, who=["di", "Di ", "", "", "", ""])
    assert groups.outcome.err.count("Warning") == 1
    assert f"--id name --{instead} who" in groups.outcome.err
    groups(f"-k 3 --diverse score --{flag} who", **SIX, who=["Di", "", "", "Di", "", ""])
    assert "Warning" not in groups.outcome.err


@pytest.mark.parametrize(
    ("word", "binds"), [*((w, False) for w in ["no", "No.", "N", "-"]), ("x", True)]
)
def test_an_answer_of_no_binds_nobody(groups, word, binds):
    four = {"name": SIX["name"][:4], "score": [1, 2, 8, 9], "tag": [word, word, "", ""]}
    at = groups("-k 2 --diverse score --together tag", **four)
    assert (at["Ada"] == at["Bo"]) == binds


def test_norway_is_a_tag_among_countries(groups):
    four = {"name": SIX["name"][:4], "score": [1, 2, 8, 9], "tag": ["NO", "NO", "SE", ""]}
    at = groups("-k 2 --diverse score --together tag", **four)
    assert at["Ada"] == at["Bo"]


def test_a_job_may_have_only_categories_or_only_weights(groups):
    kinds = {"sex": [*"fmmf"], "age": ["young", "young", "old", "old"]}
    at = groups("-k 2 --balance sex,age", name=SIX["name"][:4], **kinds)
    assert at["Ada"] == at["Cy"] != at["Bo"] == at["Di"]
    seconds = [8, 7, 6, 5, 4]
    at = groups("-k 2 --weight seconds", name=SIX["name"][:5], seconds=seconds)
    assert sum(s for s, group in zip(seconds, at.values(), strict=True) if group == "1") == 15


def test_pins_name_the_groups(groups, cli):
    team = ["Lions", "Owls", "", "", "lions ", ""]
    at = groups("-k 2 --diverse score --fixed team", **SIX, team=team)
    assert (at["Ada"], at["Bo"], at["Ed"]) == ("Lions", "Owls", "Lions")
    assert Counter(groups("-k 3 --fixed team", **SIX, team=team).values()).keys() == {
        "Lions",
        "Owls",
        "3",
    }
    assert "Did you mean 'Owl'" in cli("split t.csv --names Owl,Lions --fixed team").error
    assert "--names Lions,Owls" in cli("split t.csv --sizes 2,4 --fixed team").error
    assert "names 2 groups" in cli("split t.csv -k 1 --fixed team").error


def test_our_own_text_is_never_a_formula(groups, cli):
    assert set(groups("--names '=A1,+B'", **SIX).values()) == {"'=A1", "'+B"}
    assert cli("evaluate o.csv --labels group --json").json["groups"] == ["+B", "=A1"]
    cli("split t.csv --names '=A1,+B' --out o.xlsx")
    cell = openpyxl.load_workbook("o.xlsx").active["C2"]
    assert (cell.value, cell.data_type) == ("=A1", "s")


def test_evaluate_says_whom_a_hand_made_split_hurts(cli, table):
    table(
        "t.csv",
        **SIX,
        friends=["bo; Cy", "ADA", "", "Ed", "none", "Di"],
        never=["", "", "Fay", "", "", ""],
        load=["1,5", 1, 1, 1, 1, 1],
        before=["Ash", "Ash", "Elm", "Ash", "Elm", ""],
        now=["Ash", "Elm", "Elm", "Ash", "Ash", "Elm"],
    )
    flags = "--friends friends --avoid never --cap load=3.2 --previous before --max-moves 2"
    outcome = cli(f"evaluate t.csv --labels now --diverse score {flags} --json --report r.html")
    found = [(c["rule"], c["kept"], c["rows"]) for c in outcome.json["checks"]]
    assert found[:2] == [("friends", False, [0, 1, 5]), ("avoid", False, [2, 5])]
    assert [each[:2] for each in found[2:]] == [("total", False), ("moves", True), ("sizes", True)]
    assert outcome.json["checks"][2]["violation"] == pytest.approx(0.3)
    assert outcome.json["group_names"] == ["Ash", "Elm"]
    assert "3 of 5 broken" in outcome.err and "Bo from Ash to Elm" in outcome.err
    assert "Fay" in Path("r.html").read_text("utf-8")


def test_evaluate_checks_sizes_and_shorthand_and_names_lines(cli, table):
    table("t.csv", x=[1, 2, 3, 4, ""], tag=["a", "", "a", "", "b"], now=[1, 1, 1, 2, ""])
    answer = cli("evaluate t.csv --labels now --apart tag --max-size 2 --json").json
    assert [(c["rule"], c["kept"]) for c in answer["checks"]] == [
        ("apart", False),
        ("sizes", False),
    ]
    assert "Lines 2, 4" in answer["checks"][0]["text"] and answer["labels"] == [0, 0, 0, 1, None]
    assert cli("evaluate t.csv --labels now --sizes 3,1 --json").json["checks"][-1]["kept"]
    assert cli("evaluate t.csv --labels now -k 3 --json").json["sizes"] == [3, 1, 0]


def test_ordered_groups_start_with_the_lowest_whatever_their_names(cli, table):
    table("t.csv", x=[1, 2, 3, 4], league=["Silver", "Silver", "Gold", "Gold"])
    answer = cli("evaluate t.csv --labels league --ordered --json").json
    assert answer["groups"] == ["Silver", "Gold"] and all(c["kept"] for c in answer["checks"])


def test_sections_are_split_alone_evaluated_and_joined(groups, cli, table):
    rows = {"name": [*"abcdefg"], "x": [1, 2, 3, 9, 5, 6, 20], "area": [*"NNNNSSS"]}
    at = groups("--names Low,High --by area --save m", **rows)
    assert [at[name] for name in "acfg"] == ["N Low", "N High", "S Low", "S High"]
    answer = cli("evaluate o.csv --labels group --by area --names Low,High --json").json
    assert dict(zip(answer["groups"], answer["sizes"], strict=True)) == Counter(at.values())
    table("new.csv", x=[8, 8], area=["n", "S"])
    assert cli("place m new.csv --out -").out.split("\r\n")[1:3] == ["8,n,N High", "8,S,S Low"]


def test_a_range_of_k_gives_every_objective(cli, table):
    table("t.csv", x=[0, 1, 10, 11, 20, 21])
    answer = cli("split t.csv -k 1-3 --json").json
    assert answer["sizes"] == [2, 2, 2] and list(answer["alternatives"]) == ["1", "2", "3"]
    assert answer["alternatives"]["3"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("flags", "rules", "words"),
    [
        ("-k 5-2", "", "rising range"),
        ("-k 2 --cap score", "", "--cap load=1200"),
        ("-k 2 --cap score=1,000", "", "thousands"),
        ("-k 2 --cap scor=20", "", "Did you mean 'score'"),
        ("-k 2 --max-moves 3", "", "needs --previous"),
        ("-k 3 --names A,B", "", "Make them agree"),
        ("-k 2 --id name --friends who", "", "Did you mean 'Ada'"),
        ("-k 2 --rules r.toml", "[[rule]]\nname = 'count'", "only [[rules]] tables"),
        ("-k 2 --rules r.toml", "[[rules]]\nof = 'who'", "Rule 1 has no name"),
        ("-k 2 --rules r.toml", "[[rules]]\nname = 'cont'", "'count'"),
        ("-k 2 --rules r.toml", "[[rules]]\nname = 'count'\nof = 'who'\nmots = 1", "'most'"),
        ("-k 2 --rules r.toml --report r.toml", "[[rules]]\nname = 'connected'", "is an input"),
        ("--friends who", "", "How many groups"),
    ],
)
def test_a_fault_in_a_rule_gets_one_message(cli, table, flags, rules, words):
    table("t.csv", **SIX, who=["", "Adda", "", "", "", ""])
    Path("r.toml").write_text(rules)
    assert words in cli(f"split t.csv {flags}").error
