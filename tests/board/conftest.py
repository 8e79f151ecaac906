import pytest

from board_server import Running

NAMES = ["Ann", "Bob", "Cat", "Dan", "Émile", "Fay", "Gus", "Hal", "Ivy", "Jon", "Kim", "Lee"]


@pytest.fixture
def start(cli):
    """Starts boards in the folder of `cli`, and ends them after the test."""
    started = []

    def start(line):
        started.append(Running(line))
        return started[-1]

    yield start
    for board in started:
        board.kill()
        assert "Traceback" not in board.log


@pytest.fixture
def pupils(cli, table):
    """The flags for twelve made-up pupils in three classes that keep every rule."""
    table(
        "t.csv",
        name=NAMES,
        mark=[5, 9, 2, 7, 4, 8, 1, 6, 3, 9, 5, 2],
        friend=["Bob", "Ann", "Dan", "", "Fay", "", "Hal", "", "Jon", "", "", "Kim"],
        foe=["Gus", "", "", "", "", "", "", "", "Dan", "", "", ""],
        notes=["private remark", *[""] * 11],
        now=["Ash"] * 4 + ["Elm"] * 4 + ["Oak"] * 4,
    )
    return "t.csv --labels now --id name --diverse mark --friends friend --avoid foe"
