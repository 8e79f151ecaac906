import socket
from pathlib import Path

import dask
import numpy as np
import polars as pl
import pytest

from decompose_cli.folders import pieces

LENGTHS = {"part.1": 3000, "part.2": 0, "part.10": 1001, "year=2/late": 2}
PLUGIN = """
import attrs, decompose_core as dc

@attrs.frozen
class Bell(dc.KernelLoss):
    width: float = 1.0

    def kernel(self, x, y, xp):
        return 1 - xp.exp(-xp.sum((x - y) ** 2) / self.width**2)

dc.register("loss", "bell", Bell)
"""


@pytest.fixture
def rows(cli):
    rng, count = np.random.default_rng(0), sum(LENGTHS.values())
    table = pl.DataFrame(
        {
            "id": [f"{row:05}" for row in range(count)],
            "Spend ": rng.normal(size=count),
            "visits": rng.integers(100, size=count),
            "group": "=1+1",
        }
    )
    Path("in/year=2").mkdir(parents=True)
    Path("in/_SUCCESS").touch()
    starts = np.cumsum([0, *LENGTHS.values()])
    for (name, length), start in zip(LENGTHS.items(), starts, strict=False):
        table.slice(start, length).write_parquet(f"in/{name}.parquet", row_group_size=1000)
    return table


@pytest.fixture(params=["memory", "cluster"])
def where(request):
    if request.param == "memory":
        return ""
    return f"--scheduler {request.getfixturevalue('cluster').scheduler_address}"


def written(out):
    return pl.concat(map(pl.read_parquet, Path(out).rglob("*.parquet"))).sort("id")


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_every_cell_comes_out_with_its_group(cli, rows, where):
    for k in (2, 4):
        found = cli(f"split in -k {k} --out out --json {where}").json
    out = written("out")
    assert out.drop("group_2").equals(rows)
    assert Path("out/year=2/late.parquet").is_file()
    labels = out["group_2"].to_numpy() - 1
    assert np.bincount(labels).tolist() == found["sizes"]
    assert sorted(found["sizes"]) == [1000, 1001, 1001, 1001]
    points = rows.select("Spend ", "visits").to_numpy()
    points /= points.std(axis=0)
    spreads = [points[labels == group].var(axis=0).sum() for group in range(4)]
    assert found["objective"] == pytest.approx(2 * np.average(spreads, weights=found["sizes"]))


def test_a_large_file_is_cut_and_a_plugin_reaches_the_workers(cli, rows, cluster, monkeypatch):
    monkeypatch.setattr(pieces, "_PIECE_BYTES", 1)
    Path("bell.py").write_text(PLUGIN)
    line = "split in --shares 0.25,0.75 --columns spend --weight visits --plugin bell.py"
    outcome = cli(f"{line} --loss bell --out out --scheduler {cluster.scheduler_address}")
    assert outcome.status == 0, outcome.err
    assert len(list(Path("out").glob("part.1.*.parquet"))) == 3
    totals = written("out").group_by("group_2").agg(pl.sum("visits")).sort("group_2")["visits"]
    assert abs(totals[0] - rows["visits"].sum() / 4) < 100


def truncate(path):
    path.write_bytes(path.read_bytes()[:-20])


def garble_an_unused_column(path):
    data = path.read_bytes()
    path.write_bytes(data[:4] + b"\xff" * 200 + data[204:])


def rewritten(change):
    return lambda path: change(pl.read_parquet(path)).write_parquet(path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (truncate, "part.10.parquet is damaged"),
        (garble_an_unused_column, "part.10.parquet is damaged"),
        (
            rewritten(lambda table: table.drop("visits")),
            "'visits', and in/part.10.parquet does not",
        ),
        (rewritten(lambda table: table.cast({"visits": pl.String})), "'visits' is String in"),
        (rewritten(lambda table: table.with_columns(pl.col("visits").shift())), "row 1 of part.10"),
    ],
)
def test_a_bad_file_is_named_and_the_earlier_output_stays(cli, rows, where, spoil, message):
    assert cli("split in -k 2 --out out").status == 0
    spoil(Path("in/part.10.parquet"))
    before = everything()
    outcome = cli(f"split in -k 3 --out out {where}")
    assert message in outcome.error
    assert "Traceback" not in outcome.err
    assert everything() == before


@pytest.mark.parametrize("listens", [False, True], ids=["closed", "silent"])
def test_a_scheduler_that_does_not_answer(cli, rows, listens):
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = cli(f"split in -k 2 --out out --scheduler {address}")
    assert f"No Dask scheduler answers at {address}" in outcome.error
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out in", "overlaps the input"),
        ("--out in/out", "overlaps the input"),
        ("--out examples", "not a folder that an earlier split wrote"),
        ("--out nowhere/out", "cannot write in nowhere"),
        ("--scheduler local --out out.csv", "a cluster writes a folder"),
        ("--scheduler local --report page.html", "--report does not work on a cluster"),
        ("--scheduler local --columns group", "only numbers work on a cluster"),
    ],
)
def test_refusals_touch_nothing(cli, rows, flags, message):
    before = everything()
    assert message in cli(f"split in -k 2 {flags}").error
    assert everything() == before


def test_a_folder_that_fits_in_memory_takes_every_flag(cli, rows):
    outcome = cli("split in -k 2 --diverse visits --out all.csv --save saved --report page.html")
    assert outcome.status == 0, outcome.err
    assert pl.read_csv("all.csv", infer_schema=False)["id"].equals(rows["id"])
