"""Draw the pictures in docs/img: `python docs/scripts/draw_gallery.py [NAME ...]`."""

import io
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import decompose_core as dc
from decompose_cli import examples

DATA = Path(__file__).resolve().parents[2] / "examples" / "data"
PICTURES = Path(__file__).resolve().parents[1] / "img"


def save(figure: Figure, path: Path) -> None:
    """A palette of 256 colours keeps the file small."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=100)
    pyplot.close(figure)
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path)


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
    players, pupils, towns = (
        pl.read_csv(DATA / f"{n}.csv") for n in ("players", "pupils", "towns")
    )
    results = {
        "Leagues with cut-offs": dc.decompose(
            players, 4, columns="rating", loss="elo-rating", ordered=True, ties="together"
        ),
        "Similar segments of equal size": dc.decompose(customers(), 5),
        "Teams that each mirror the class": dc.decompose(
            pupils, group_size=12, diverse="term3", balance=["sex", "school"]
        ),
        "Territories of equal population": dc.decompose(
            towns, 6, geo=["latitude", "longitude"], sample_weight="population"
        ),
    }
    save(panels(results, 2, 3.6, first=1), path)


def history(path: Path) -> None:
    save(solved("mixture", solver="ccgf").plot("history"), path)


def flow(path: Path) -> None:
    animation = solved("mixture", solver="ccgf").plot({"name": "flow", "max_frames": 30, "fps": 8})
    animation.save(path, dpi=80)
    pyplot.close("all")


DRAWINGS: dict[str, Callable[[Path], None]] = {
    "overview.png": overview,
    "tilted.png": paper(["gaussian", "gaussian-3", "gaussian-4", "gaussian-5"], 2, 4.2),
    "round.png": paper(["isotropic-3", "isotropic-4", "isotropic-5"], 3, 3.2),
    "mixtures.png": paper(["mixture", "mixture-diverse", "mixture-free"], 3, 3.0),
    "leagues.png": paper(["elo-uniform", "elo-lognormal", "elo-three-peaks", "elo-free"], 2, 2.8),
    "history.png": history,
    "flow.gif": flow,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or DRAWINGS:
        DRAWINGS[name](PICTURES / name)
        print(name)
