"""The board on made-up pupils: the time to judge a move, and Mend beside CP-SAT's fewest moves."""

import contextlib
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
import typer.main
from measuring import Line
from page import run_jobs
from rule_jobs import School
from rule_peers import cp_sat_fewest_moves

import decompose_core as dc
from decompose_board import actions
from decompose_board.board import Board
from decompose_cli.jobs.board import open_board
from decompose_cli.main import app

CLASS_SIZE, MOVES, PEER_SECONDS = 25, 15, 30
FLAGS = (
    "t.csv --labels now --id name --diverse column_0,column_1,column_2 --balance sex "
    "--friends friends --avoid avoid --allowed allowed --rules rules.toml"
)
RULES = """rules = [
    {name = "count", of = "support", value = 1, most = 3},
    {name = "count", of = "school", least = 2, or_none = true},
]"""


@contextlib.contextmanager
def opened(job: School, labels: dc.Array) -> Iterator[Board]:
    def listed(numbers: dc.Array, prefix: str = "p") -> str:
        return "; ".join(f"{prefix}{number}" for number in numbers)

    rows = range(len(labels))
    table = pl.DataFrame(job.marks).with_columns(
        name=pl.Series([f"p{row}" for row in rows]),
        now=labels + 1,
        sex=job.sex,
        support=job.support,
        school=job.school,
        friends=pl.Series(map(listed, job.friends)),
        avoid=pl.Series([listed(job.apart[job.apart[:, 0] == row, 1]) for row in rows]),
        allowed=pl.Series([listed(np.flatnonzero(own) + 1, "") for own in job.allowed]),
    )
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        table.write_csv("t.csv")
        Path("rules.toml").write_text(RULES)
        command = typer.main.get_command(app).commands["board"]
        flags = command.make_context("board", FLAGS.split()).params
        yield open_board(flags | {"file": Path("t.csv"), "json": False})


def judging() -> Iterator[Line]:
    """From a shuffled split, since broken rules have the most to say."""
    for pupils, most in ((200, 0.1), (2000, 0.5)):
        job, seconds = School.of(pupils, pupils // CLASS_SIZE), []
        with opened(job, np.random.default_rng(0).permutation(job.hidden)) as board:
            for row in range(MOVES):
                began = time.process_time()
                board.do(actions.Move(board.version, row, (board.draft.labels[row] + 1) % job.k))
                msgspec.json.encode(board.state())
                seconds.append(time.process_time() - began)
            broken = sum(not check.kept for check in board.result.checks)
        cells = [f"judging a move, {pupils:,} pupils", f"{broken} rules broken"]
        ours = f"{1000 * statistics.median(seconds):.0f} ms, at most {1000 * max(seconds):.0f}"
        yield [*cells, ours, "", f"{1000 * most:.0f} ms"], max(seconds) < most


def mending() -> Iterator[Line]:
    """Three pupils are moved to the class of a friend, and locked there."""
    for pupils in (200, 600):
        job = School.of(pupils, pupils // CLASS_SIZE)
        labels, offers = job.hidden.copy(), job.hidden[job.friends[:, 0]]
        locked = np.flatnonzero((offers != labels) & job.allowed.all(axis=1))[:3]
        labels[locked] = offers[locked]
        with opened(job, labels) as board:
            board.do(actions.Lock(board.version, locked.tolist(), True))
            began = time.process_time()
            board.do(actions.Mend(board.version))
            while "progress" in (search := board.state()["search"]):
                time.sleep(0.2)
            seconds = time.process_time() - began
        mended = labels.copy()
        for row, _, group in search.get("moves", ()):
            mended[row] = group
        ours = np.count_nonzero(mended != labels)
        theirs, is_proved = cp_sat_fewest_moves(job, labels, locked, PEER_SECONDS)
        peer = "no split" if theirs is None else f"{theirs} moves{', the fewest' * is_proved}"
        is_valid = job.is_valid(mended) and (mended == labels)[locked].all()
        quality = f"{ours} moves" if is_valid else "no split"
        cells = [f"mending, {pupils:,} pupils", quality, f"{seconds:.2g} s"]
        yield (
            [*cells, f"CP-SAT, {PEER_SECONDS} s: {peer}", "no more moves"],
            is_valid and ours <= (theirs or ours),
        )


if __name__ == "__main__":
    School.of(60, 3).split(n_jobs=1)
    sys.exit(run_jobs("board", [judging, mending], sys.argv[1:]))
