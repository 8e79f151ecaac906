"""Draw the pictures in docs/img: `python docs/scripts/draw_gallery.py [NAME ...]`."""

import io
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import decompose_core as dc
from decompose_cli import examples, paper_figures
from decompose_report import plot_balance, write_report

DATA = Path(__file__).resolve().parents[2] / "examples" / "data"
PICTURES = Path(__file__).resolve().parents[1] / "img"


def shrink(drawn: io.BytesIO, path: Path) -> None:
    """A palette of 256 colours keeps the file small."""
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=10).save(path, optimize=True)


def save(figure: Figure, path: Path) -> None:
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=110)
    pyplot.close(figure)
    shrink(drawn, path)


def panels(results: Mapping[str, dc.Result], across: int, height: float, first: int = 0) -> Figure:
    down = -(-len(results) // across)
    figure = pyplot.figure(figsize=(11, height * down), layout="constrained")
    parts = figure.subfigures(down, across, squeeze=False, hspace=0.04, wspace=0.03).flat
    for part, (title, result) in zip(parts, results.items(), strict=False):
        result.plot({"name": "groups", "figure": part, "first": first, "max_points": 5000})
        part.suptitle(title, weight="bold", size="medium")
    return figure


def solved(name: str, **options: object) -> dc.Result:
    return dc.decompose(**examples.arguments(name), **options)


def paper(names: list[str], across: int, height: float) -> Callable[[Path], None]:
    return lambda path: save(panels({name: solved(name) for name in names}, across, height), path)


def customers() -> pl.DataFrame:
    rng = np.random.default_rng(3)
    age = rng.uniform(18, 80, 900)
    spend = 60 - (age - 48) ** 2 / 45 + rng.normal(0, 9, len(age))
    return pl.DataFrame({"age": age, "monthly spend": spend})


def overview(path: Path) -> None:
    players, towns = pl.read_csv(DATA / "players.csv"), pl.read_csv(DATA / "towns.csv")
    pupils = pl.read_csv(DATA / "pupils.csv").rename({"term3": "grade"})
    results = {
        "Leagues with cut-offs": dc.decompose(
            players, 4, columns="rating", loss="elo-rating", ordered=True, ties="together"
        ),
        "Similar segments of equal size": dc.decompose(customers(), 5),
        "Teams that each mirror the class": dc.decompose(
            pupils, group_size=12, diverse="grade", balance=["sex", "school"]
        ),
        "Territories of equal population": dc.decompose(
            towns, 6, geo=["latitude", "longitude"], sample_weight="population"
        ),
    }
    save(panels(results, 2, 3.6, first=1), path)


def territories(path: Path) -> None:
    accounts = pl.read_csv(DATA / "accounts.csv")
    result = dc.decompose(
        accounts,
        ids="account",
        group_names=accounts["home_of"].drop_nulls().to_list(),
        geo=["latitude", "longitude"],
        sample_weight="revenue",
        rules=["connected", {"name": "homes", "rows": "home_of"}],
    )
    save(result.plot(), path)


def columns(path: Path) -> None:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(4, 6))[rng.integers(4, size=1200)] * 2 + rng.normal(size=(1200, 6))
    save(dc.decompose(rows, 4).plot(), path)


def report(path: Path) -> None:
    from playwright.sync_api import sync_playwright

    players = pl.read_csv(DATA / "players.csv")
    result = dc.decompose(
        players, 6, columns="rating", loss="elo-rating", ordered=True, ties="together"
    )
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = Path(folder) / "leagues.html"
        today = {"league_today": players["league_today"]}
        write_report(result, page, table=players.to_dict(), title="Spring leagues", compare=today)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1000, "height": 1200})
        tab.goto(page.as_uri())
        shrink(io.BytesIO(tab.screenshot()), path)


def leagues(k: int | range, view: object, **options: object) -> Callable[[Path], None]:
    players = pl.read_csv(DATA / "players.csv")
    job = {"columns": "rating", "loss": "elo-rating", "ordered": True, **options}
    return lambda path: save(dc.decompose(players, k, **job).plot(view), path)


def paper_figure(path: Path) -> None:
    save(paper_figures.draw("elo-lognormal", solved("elo-lognormal"), {}), path)


def balance(path: Path) -> None:
    pupils = pl.read_csv(DATA / "pupils.csv").select("term1", "term2", "sex", "school")
    draws = dc.draws(pupils, 200, k=2, balance=["sex", "school"], seed=2026)
    save(plot_balance(pupils, draws), path)


def history(path: Path) -> None:
    save(solved("mixture", solver="ccgf").plot("history"), path)


def flow(path: Path) -> None:
    animation = solved("mixture", solver="ccgf").plot({"name": "flow", "max_frames": 20, "fps": 6})
    animation.save(path, dpi=72)
    pyplot.close("all")


DRAWINGS: dict[str, Callable[[Path], None]] = {
    "overview.png": overview,
    "tilted.png": paper(["gaussian", "gaussian-3", "gaussian-4", "gaussian-5"], 2, 3.8),
    "round.png": paper(["isotropic-3", "isotropic-4", "isotropic-5"], 3, 2.9),
    "mixtures.png": paper(["mixture", "mixture-diverse", "mixture-free"], 3, 2.7),
    "leagues.png": paper(["elo-uniform", "elo-lognormal", "elo-three-peaks", "elo-free"], 2, 2.8),
    "territories.png": territories,
    "win-rates.png": leagues(6, "win-rates"),
    "waits.png": leagues(
        range(2, 11), {"name": "waits", "arrivals": 30}, share_cost={"name": "power", "theta": 2e-4}
    ),
    "paper-6.png": paper_figure,
    "columns.png": columns,
    "report.png": report,
    "balance.png": balance,
    "history.png": history,
    "flow.gif": flow,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or DRAWINGS:
        DRAWINGS[name](PICTURES / name)
        print(name)
