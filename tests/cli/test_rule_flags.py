"""Rules, ids and group names on the command line."""

from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from decompose_cli.console import in_flags
from decompose_core.registry.discovery import catalogue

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


def test_weights_alone_are_evened_closely(groups):
    seconds = np.random.default_rng(0).exponential(20, 60).round(1)
    at = groups("-k 4 --weight seconds", name=[f"t{i}" for i in range(60)], seconds=seconds)
    totals = np.bincount(np.array([*at.values()], dtype=int), seconds)[1:]
    assert totals == pytest.approx(seconds.sum() / 4, rel=0.005)


def test_folds_are_not_sorted_by_a_column_in_silence(groups):
    scans = {"name": [f"scan {i}" for i in range(50)], "age": [20 + i * 7 % 31 for i in range(50)]}
    scans["patient"] = [f"p{i % 30}" for i in range(50)]
    groups("-k 2 --together patient", **scans)
    assert groups.outcome.err.count("Warning") == 1 and "similar age" in groups.outcome.err
    groups("-k 2 --together patient --loss none", **scans)
    assert "Warning" not in groups.outcome.err


def test_a_cap_on_words_points_to_the_rule_count(cli, table):
    table("t.csv", **SIX, support=["yes", "no"] * 3)
    assert 'name = "count", of = "support"' in cli("split t.csv -k 2 --cap support=2").error
    assert "-k fewest" in cli("split t.csv --cap score=9").error


def test_movers_without_ids_go_by_their_line(groups):
    groups("--columns score --previous was --max-moves 2", **SIX, was=[*"AABABB"])
    lines = [line.split() for line in groups.outcome.out.splitlines()]
    assert lines[lines.index(["line", "moved", "from", "now", "in"]) + 1 :][:2] == [
        ["4", "B", "A"],
        ["5", "A", "B"],
    ]


def test_each_groups_total_is_shown(groups):
    at = groups("--names A,B --cap score=14", **SIX)
    total = sum(score for name, score in zip(*SIX.values(), strict=True) if at[name] == "A")
    assert f"Total score: {total} in A; {26 - total} in B." in groups.outcome.out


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


@pytest.mark.parametrize("names", ["", "--names High,Low"])
@pytest.mark.parametrize("flag", ["--previous", "--fixed"])
def test_the_output_of_sections_can_be_given_back(cli, table, flag, names):
    table("t.csv", x=[1, 2, 3, 9, 5, 6, 20, 7], y=[1, 9, 2, 8, 1, 9, 2, 8], area=[*"NNNNSSSS"])
    cli("split t.csv --names Low,High --by area --columns x --out first.csv")
    cli(f"split first.csv {names} --by area --columns y {flag} group --out second.csv")
    assert list(table("second.csv")["group_2"]) == list(table("first.csv")["group"])


def test_combine_and_empty_groups_reach_the_library(cli, table):
    table("t.csv", x=[0, 1, 10, 13], now=[1, 1, 3, 3])
    line = "evaluate t.csv --labels now -k 3 --json --combine"
    assert cli(f"{line} max").json["objective"] == 4.5
    assert not cli(f"{line} sum").json["checks"][-1]["kept"]
    answer = cli(f"{line} sum --may-be-empty").json
    assert answer["objective"] == pytest.approx(10) and answer["checks"][-1]["kept"]


def test_the_words_of_the_library_become_flags():
    message = (
        "Choose missing='impute' or 'skip', name columns=, or use the rule 'homes'. Use extend()."
    )
    assert in_flags(message) == (
        "Choose --missing impute or --missing skip, name --columns, or use --homes. Use "
        "decompose place --extend."
    )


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


def test_each_repeated_rule_flag_applies(groups):
    wishes = {"f1": ["Bo", *[""] * 5], "f2": ["", "", "Di", "", "", ""], "a1": ["Cy", *[""] * 5]}
    more = {"a2": ["", "", "", "", "Ada; cy", ""], "can": ["C", "", "A | C", "", "", ""]}
    flags = "--friends f1 --friends f2 --avoid a1 --avoid a2 --allowed can"
    at = groups(f"--names A,B,C --diverse score {flags}", **SIX, **wishes, **more)
    assert list(at.values()) == [*"CCAABB"]


def test_caps_and_the_fewest_groups(groups):
    loads = {"kg": [6, 5, 4, 3, 1, 1], "m3": [1, 1, 1, 3, 3, 3]}
    for flags, count in [("--cap kg=10", 2), ("--cap kg=10 --cap m3=4", 3)]:
        at = np.array(list(groups(f"-k fewest {flags}", name=SIX["name"], **loads).values()), int)
        assert at.max() == count and np.bincount(at, loads["kg"]).max() <= 10
    assert np.bincount(at, loads["m3"]).max() == 4


def test_the_output_says_who_moved(groups, table):
    before = ["Owls", "Bees", "Owls", "Owls", "Bees", "Bees"]
    at = groups("--id name --previous before --max-moves 34%", **SIX, before=before)
    assert at == dict(zip(SIX["name"], ["Owls"] * 3 + ["Bees"] * 3, strict=True))
    assert table("o.csv")["moved from"] == ["", "Bees", "", "Owls", "", ""]
    assert "Bo from Bees to Owls" in groups.outcome.out


@pytest.mark.parametrize("header", ["", "from,to\n"])
def test_neighbours_and_homes(groups, header):
    Path("a.csv").write_text(header + "Ada,Di\nDi,Bo\nbo,Ed\n")
    Path("b.csv").write_text(header + "Ed,Cy\nCy,Fay\n")
    home = ["West", "", "", "", "", "East"]
    at = groups("--neighbours a.csv --neighbours b.csv --homes home", **SIX, home=home)
    assert list(at.values()) == ["West", "West", "East", "West", "East", "East"]


def test_a_config_takes_rules_and_names(cli, table):
    Path("job").mkdir()
    table("job/t.csv", **SIX, Kind=["x", "X ", "", "", "", ""])
    Path("job/e.csv").write_text("Ada,Di\nDi,Cy\nCy,Bo\nBo,Ed\nEd,Fay\n")
    Path("job/c.toml").write_text(
        'target = "t.csv"\nids = "name"\ngroup_names = ["A", "B"]\n'
        '[[rules]]\nname = "count"\nof = "kind"\nmost = 1\n'
        '[[rules]]\nname = "connected"\nneighbours = "e.csv"\n'
    )
    answer = cli("run job/c.toml --json").json
    assert answer["labels"] in ([0, 1, 0, 0, 1, 1], [1, 0, 1, 1, 0, 0])
    assert answer["group_names"] == ["A", "B"]


def test_newcomers_keep_the_saved_rules(groups, cli, table):
    at = groups("--names A,B --diverse score --avoid who --save m", **SIX, who=["Bo", *[""] * 5])
    table("new.csv", Name=["Gus", "Hal"], score=[4, 4], who=["ada", "Gus"])
    assert cli("place m new.csv --extend --out n.csv --save m").status == 0
    assert table("n.csv")["group"] == [at["Bo"], at["Ada"]]
    table("new.csv", name=["Ivy"], score=[4], who=["Gus; Hal"])
    assert "avoid" in cli("place m new.csv --extend").error
    Path("r.toml").write_text('[[rules]]\nname = "avoid"\nwho = "who"\nsoft = true')
    assert cli("place m new.csv --extend --rules r.toml --json").json["checks"][0]["violation"] == 1


PLUGIN = """
import attrs
import decompose_core as dc

@attrs.frozen
class Keeper(dc.Rule):
    of: str = "position"

    def terms(self, data, k):
        return [dc.terms.Load((data[self.of] == "keeper") & (data["age"] > 9), least=1)]

@attrs.frozen
class Never(dc.Rule):
    def terms(self, data, k):
        return [dc.terms.Custom(lambda labels: 1.0 + (labels[0] != labels[1]))]

@dc.hookimpl
def decompose_register(registry):
    registry.add("rule", "keeper", Keeper)
    registry.add("rule", "never", Never)
"""


@pytest.fixture
def temporary_plugins(monkeypatch):
    monkeypatch.setattr(catalogue(), "claims", dict(catalogue().claims))


def test_a_plugins_rule_sees_every_column(groups, temporary_plugins):
    Path("p.py").write_text(PLUGIN)
    more = {"position": ["keeper", "keeper", *["back"] * 4], "age": [10] * 6}
    at = groups("-k 2 --columns score --plugin p.py --set rules=keeper", **SIX, **more)
    assert at["Ada"] != at["Bo"]
    groups("-k 2 --columns score --plugin p.py --set rules=keeper --cap score=20", **SIX, **more)
    assert "kept    keeper" in groups.outcome.out and "kept    total" in groups.outcome.out


def test_the_nearest_split_is_shown_and_written_aside(cli, table, temporary_plugins):
    Path("p.py").write_text(PLUGIN)
    table("t.csv", x=np.arange(40) * 7 % 40)
    Path("o.csv").write_text("earlier")
    outcome = cli("split t.csv -k 4 --plugin p.py --set rules=never --time-limit 0.2 --out o.csv")
    assert outcome.error and "broken  never" in outcome.err
    nearest = table("o.nearest.csv")["group"]
    assert nearest[0] == nearest[1] and Path("o.csv").read_text() == "earlier"
