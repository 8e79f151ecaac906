"""Moves, mending and splitting again, on each kind of job, without a server."""

import itertools
import shlex
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import typer.main

import decompose_core as dc
from board_server import PATIENCE
from decompose_board import actions, places
from decompose_cli.jobs.board import open_board
from decompose_cli.main import app


def opened(line):
    command = typer.main.get_command(app).commands["board"]
    flags = command.make_context("board", shlex.split(line)).params
    paths = {key: Path(flags[key]) for key in ("file", "matrix", "group_table") if flags[key]}
    return open_board(flags | paths | {"json": False})


def do(board, action, *details):
    board.do(action(board.version, *details))


def searched(board, action):
    do(board, action)
    end = time.monotonic() + PATIENCE
    while "progress" in (search := board.state()["search"]):
        assert time.monotonic() < end
        time.sleep(0.02)
    return search


def broken(board):
    return {c["rule"]: c["rows"] for c in board.state()["verdict"]["checks"] if not c["kept"]}


def fewest_moves(table, labels, locked):
    """By trying every way to move no row, then one, and so on."""
    at = {name: row for row, name in enumerate(table["name"])}
    wishes, foes = (
        [(row, at[name]) for row, name in enumerate(table[column]) if name]
        for column in ("friend", "foe")
    )
    free = [row for row in range(len(labels)) if row not in locked]
    for count in itertools.count():
        for rows in itertools.combinations(free, count):
            for shifts in itertools.product((1, 2), repeat=count):
                new = list(labels)
                for row, shift in zip(rows, shifts, strict=True):
                    new[row] = (new[row] + shift) % 3
                if (
                    all(new.count(group) == 4 for group in range(3))
                    and all(new[a] == new[b] for a, b in wishes)
                    and all(new[a] != new[b] for a, b in foes)
                ):
                    return count


@pytest.mark.parametrize(("row", "group"), [(0, 1), (3, 2), (11, 0)])
def test_mend_keeps_the_locks_with_the_fewest_moves(pupils, table, row, group):
    board = opened(pupils)
    do(board, actions.Move, row, group)
    do(board, actions.Lock, [row], True)
    before = board.draft.labels
    search = searched(board, actions.Mend)
    assert len(search["moves"]) == fewest_moves(table("t.csv"), before, {row})
    assert board.draft.labels == before
    with pytest.raises(dc.InputError, match="Apply or discard"):
        do(board, actions.Move, 5, 0)
    do(board, actions.Apply)
    assert not broken(board) and board.draft.labels[row] == group
    do(board, actions.Undo)
    assert board.draft.labels == before


def test_locks_that_clash_name_the_rule(pupils):
    board = opened(pupils)
    do(board, actions.Swap, 6, 3)
    do(board, actions.Lock, [0, 6], True)
    assert broken(board)["avoid"] == (0, 6)
    for action in (actions.Mend, actions.Split):
        assert searched(board, action)["error"].startswith("The locks clash with the rule avoid.")
    with pytest.raises(dc.InputError, match="Ann is locked"):
        do(board, actions.Swap, 8, 0)
    do(board, actions.Lock, [0], False)
    assert board.state()["search"] is None


def test_a_lock_cannot_silently_override_a_pin(pupils, table):
    table("t.csv", **table("t.csv"), pin=["", "Ash", *[""] * 10])
    board = opened(f"{pupils} --fixed pin")
    do(board, actions.Move, 1, 2)
    do(board, actions.Lock, [1], True)
    with pytest.raises(dc.InputError) as refusal:
        do(board, actions.Mend)
    assert "rule fixed, which pins Bob to" in board.explain(refusal.value)


def test_a_card_has_its_links_and_its_best_place(pupils):
    board = opened(pupils)
    links = {link.title: link.rows for link in board.card(0)["links"]}
    assert links == {"Wants to be with": [1], "Wanted by": [1], "To be apart from": [6]}
    do(board, actions.Swap, 0, 9)
    best = places.best_of(list(board.trials(0)))[0]
    assert (best.group, best.partner, best.broken) == (0, 9, [])
    do(board, actions.Undo)
    do(board, actions.Swap, 1, 6)
    first = next(place for place in board.trials(1) if place.partner is not None)
    assert first.partner in broken(board)["friends"]


def test_rows_without_a_group_can_be_placed_or_mended_in(pupils, table):
    cells = table("t.csv")
    table("t.csv", **cells | {"now": ["", "", *cells["now"][2:]]})
    board = opened(pupils)
    assert board.draft.labels[:2] == (-1, -1)
    do(board, actions.Move, 0, 0)
    assert searched(board, actions.Mend)["moves"] == ((1, -1, 0),)


def test_a_row_with_a_blank_is_not_silently_left_out(pupils, table):
    cells = table("t.csv")
    table("t.csv", **cells | {"mark": [*cells["mark"][:10], "", "2"]})
    board = opened(f"{pupils} --missing skip")
    with pytest.raises(dc.InputError) as refusal:
        do(board, actions.Move, 10, 0)
    assert "A blank in Kim" in board.explain(refusal.value)
    do(board, actions.Move, 0, 1)
    assert searched(board, actions.Mend)["moves"] == ((0, 1, 0),)


def test_a_mix_that_is_off_marks_groups_and_no_card(cli, table):
    table("t.csv", x=range(8), sex=list("FFFMMMMF"), now=[1] * 4 + [2] * 4)
    checks = opened("t.csv --labels now --diverse x --balance sex").state()["verdict"]["checks"]
    assert [(c["rows"], c["groups"]) for c in checks if not c["kept"]] == [((), (0, 1))]


def test_a_saved_table_is_changed_and_saved_in_its_own_columns(cli, table):
    table("t.csv", x=[1, 2, 3, 4], team=[1, 1, 2, 2], locked_team=[1, "", 1, 2])
    board = opened("t.csv --labels team --out-column team")
    assert (board.draft.locked, list(board.result.table)) == ({0, 3}, ["x"])
    do(board, actions.Lock, [0], False)
    do(board, actions.Swap, 0, 2)
    do(board, actions.Save)
    saved = {"x": list("1234"), "team": list("2112"), "locked_team": ["", "", "", "2"]}
    assert table("t.groups.csv") == saved


@pytest.mark.parametrize("flags", ["", "-k 2"])
@pytest.mark.parametrize("groups", ["7A 7B 8A 8B", "A B A B", "1 2 1 2", "1 2 3 4"])
def test_sections_that_the_table_has_are_mended(cli, table, groups, flags):
    now = np.repeat(groups.split(), 3)
    table("t.csv", x=range(12), year=[7] * 6 + [8] * 6, now=now)
    board = opened(f"t.csv --labels now --by year --diverse x {flags}")
    do(board, actions.Move, 6, 3)
    do(board, actions.Lock, [6], True)
    [(row, old, new)] = searched(board, actions.Mend)["moves"]
    assert row in (9, 10, 11) and (old, new) == (3, 2)


def test_a_search_that_has_no_split_yet_stops_at_once(pupils, monkeypatch):
    board, may_go_on, decompose = opened(pupils), threading.Event(), dc.decompose
    monkeypatch.setattr(dc, "decompose", lambda *a, **k: may_go_on.wait() and decompose(*a, **k))
    do(board, actions.Split)
    do(board, actions.Stop)
    assert "stopped before" in board.state()["search"]["error"]
    do(board, actions.Move, 0, 1)
    may_go_on.set()
    assert board.state()["search"] is None


JOBS = {
    "numbered": "-k 3 --columns x --balance kind",
    "names that are numbers": "--names 3,1,2 --diverse x --apart tag",
    "ordered": "-k 3 --columns x --ordered",
    "sections": "-k 2 --by site --diverse x --apart tag",
    "named in sections": "--names A,B --by site --diverse x",
    "sections of a size": "--group-size 4 --by site --diverse x",
    "fewest": "-k fewest --names A,B,C,D --max-size 8 --loss none",
    "range": "-k 2-3 --columns x",
    "capped": "-k 3 --cap load=16 --columns x --combine max",
    "table of groups": "--group-table g.csv --columns x",
    "fewest from a table": "--group-table more.csv -k fewest --columns x",
    "places": "-k 2 --geo x,y --connected",
    "matrix": "-k 3 --matrix m.csv --combine sum",
}


@pytest.mark.parametrize("flags", JOBS.values(), ids=JOBS)
def test_any_job_is_mended_and_split_again(cli, table, flags):
    x, names = np.arange(24) * 7 % 24, [f"p{row}" for row in range(24)]
    cells = {"x": x, "y": x % 2, "kind": list("uuvv") * 6, "site": list("NS") * 12}
    table("t.csv", name=names, **cells, load=[2] * 24, tag=["t", "", "t", *[""] * 21])
    table("m.csv", name=names, **{name: abs(x - x[row]) for row, name in enumerate(names)})
    table("g.csv", name=["A", "B"], **{"max size": [10, 14]})
    table("more.csv", name=["A", "B", "C"], load=[28, 20, 10])
    board = opened(f"t.csv --id name {flags}")
    assert not broken(board)
    first, sections = board.draft.labels, board.result.sections or [""] * board.job.k
    row = 1
    others = [g for g in range(board.job.k) if g != first[row]]
    group = next(g for g in others if sections[g] == sections[first[row]])
    do(board, actions.Move, row, group)
    assert broken(board) and list(board.trials(row)) and board.card(row)
    [(moved, *_)] = searched(board, actions.Mend)["moves"]
    do(board, actions.Discard)
    assert first[moved] == group or moved == row
    locked = 0 if "ordered" in flags else row  # The row's own place would break the order.
    do(board, actions.Lock, [locked], True)
    before = board.draft.labels
    assert "error" not in searched(board, actions.Split)
    do(board, actions.Apply)
    assert not broken(board) and board.draft.labels[locked] == before[locked]
    do(board, actions.Save)
    assert [cell.removeprefix("Group ") for cell in table("t.groups.csv")["group"]] == [
        board.job.titles[label].removeprefix("Group ") for label in board.draft.labels
    ]
    assert opened(f"t.csv --id name {flags}").draft == board.draft
    if "--by" in flags:
        with pytest.raises(dc.InputError, match="belongs to"):
            do(board, actions.Swap, 2, 3)
        saved = opened(f"t.groups.csv --labels group --id name {flags}")
        assert (saved.draft.labels, saved.draft.locked) == (board.draft.labels, {locked})
