"""The real server: who may ask, what it refuses, and what outlasts it."""

import json
import re
import signal
from pathlib import Path

import pytest

from board_server import PATIENCE


def test_only_the_page_itself_is_answered(start, pupils):
    board = start(pupils)
    move = json.dumps({"action": "move", "version": 0, "row": 0, "group": 1})
    for path, headers in [
        ("/", {}),
        ("/state", {}),
        ("/wrong/state", {}),
        (board.url.path[:-2] + "/state", {}),
        ("state", {"Host": f"elsewhere.example:{board.url.port}"}),
        ("state", {"Origin": "http://elsewhere.example"}),
        ("state", {"Origin": "null"}),
    ]:
        for body in (None, move):
            status, text = board.request(path, body, **headers)
            assert status == 403 and "labels" not in text, (path, headers)
    assert board.get()["version"] == 0
    assert board.request("state", move, Origin=f"http://{board.url.netloc}")[0] == 200
    for path in ("..%2Fserver.py", "../server.py", "nothing.js"):
        assert board.request(path)[0] in (404, 405)
    for path in ("", "layout", "state", "card?row=0", "handout"):
        status, text = board.request(path)
        assert status == 200 and "private remark" not in text


def test_a_bad_request_changes_nothing(start, pupils):
    board = start(pupils)
    before = board.get()
    for body in (b"", b"\xff", b"[" * 5000, b'{"action": "move", "version": 0}', b'{"action": 1}'):
        assert board.request("state", body)[0] == 400
    for details in ({"row": 12}, {"row": -1}, {"row": "0"}, {"group": 3}, {"group": 0}, {"x": 1}):
        assert "error" in board.act("move", **{"row": 0, "group": 1} | details)
    for action in ("undo", "redo", "apply", "mend", "eval"):
        assert "error" in board.act(action)
    assert "another tab" in board.act("move", row=0, group=1, version=7)["error"]
    for path in ("card?row=12", "card", "places?row=x"):
        assert board.request(path)[0] == 400
    assert board.request("state", b"", **{"Content-Length": "1000000"})[0] == 400
    assert board.get() == before


def test_work_and_its_history_outlast_a_kill(start, pupils):
    first = start(pupils)
    original = first.get()["labels"]
    first.act("swap", row=0, other=5)
    first.act("lock", rows=[0], locked=True)
    first.act("move", row=2, group=2)
    left = first.act("undo")
    first.kill()
    second = start(f"{pupils} --max-size 5")
    for key in ("labels", "locked", "undo", "redo"):
        assert second.get()[key] == left[key]
    assert second.act("redo")["labels"][2] == 2
    undone = [second.act("undo") for _ in range(3)][-1]
    assert (undone["labels"], undone["locked"], undone["undo"]) == (original, [], None)


def test_a_second_server_does_not_write_over_the_first(start, pupils):
    first, second = start(pupils), start(pupils)
    first.act("move", row=0, group=1)
    assert "Another board" in second.act("move", row=1, group=2)["error"]
    assert second.get()["labels"][1] == 0
    assert start(pupils).get()["labels"][:2] == [1, 0]


def test_save_writes_the_locks_and_spares_other_files(start, pupils, table, cli):
    Path("t.groups.csv").write_text("somebody's own")
    given, board = table("t.csv"), start(pupils)
    board.act("swap", row=0, other=5)
    assert not board.act("lock", rows=[0, 11], locked=True)["isSaved"]
    assert board.act("save")["isSaved"]
    saved = table("t.groups_2.csv")
    assert saved == given | {
        "group": ["Elm", *["Ash"] * 3, "Elm", "Ash", "Elm", "Elm", *["Oak"] * 4],
        "locked_group": ["Elm", *[""] * 10, "Oak"],
    }
    assert table("t.csv") == given and Path("t.groups.csv").read_text() == "somebody's own"
    again = start("t.groups_2.csv --labels group --id name")
    assert sorted(again.get()["locked"]) == [0, 11]
    board.process.send_signal(signal.SIGINT)
    assert board.process.wait(PATIENCE) == 0
    assert start(pupils).get("layout")["file"] == "t.groups_2.csv"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--out t.csv", "is an input"),
        ("--out -", "saves to a file"),
        ("--port 70000", "--port takes"),
        ("--show nots", "Did you mean 'notes'?"),
        ("-k 2-4", "one number"),
    ],
)
def test_a_mistake_stops_it_before_it_serves(cli, pupils, flags, words):
    assert words in cli(f"board {pupils} --no-browser {flags}").error


def test_what_it_cannot_start_on_is_named(cli, start, pupils, table):
    board = start(pupils)
    assert "Cannot listen" in cli(f"board {pupils} --port {board.url.port}").error
    [draft] = Path().glob("*.board")
    draft.write_text(broken := draft.read_text()[:-9])
    assert draft.name in cli(f"board {pupils}").error and draft.read_text() == broken
    table("long.csv", x=range(2001))
    assert "up to 2,000 rows" in cli("board long.csv -k 2").error


@pytest.mark.parametrize("page", ["README.md", "docs/board.md"])
def test_the_manual_s_command_starts_a_board(start, page):
    text = (Path(__file__).parents[2] / page).read_text("utf-8").replace("\\\n", "")
    board = start(re.search(r"decompose board (examples.*)", text)[1])
    assert all(check["kept"] for check in board.get()["verdict"]["checks"])
    assert "Warning" not in board.log
