"""Write the example tables. Every value is generated; none describes a real person or place.

Run `python examples/data/generate.py [FOLDER]`.
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import shapely

Columns = dict[str, list]

CLASSES = ["Ash", "Elm", "Oak", "Yew"]
SCHOOLS = ["Hill", "River", "Park", "Mill", "Quay"]
GIVEN_NAMES = [
    *("Ada", "Ben", "Cleo", "Dev", "Esme", "Finn", "Gita", "Hugo", "Ines", "Jon"),
    *("Kira", "Leo", "Mei", "Noah", "Orla", "Pablo", "Rosa", "Sami", "Tara", "Umar"),
]
FAMILY_NAMES = ["Adler", "Brook", "Costa", "Diaz", "Egan", "Fox", "Gill", "Haas", "Ito", "Khan"]
# Latitudes and longitudes of a ring a little inside France, and of each representative's home.
OUTLINE = [
    *((43.3, -1.2), (42.8, 2.7), (43.8, 4.0), (43.5, 6.2), (44.0, 7.0), (46.3, 5.7), (47.8, 7.2)),
    *((48.8, 7.6), (49.7, 4.2), (50.7, 2.0), (49.1, 0.2), (48.5, -1.4), (48.4, -4.2), (47.0, -1.6)),
    (45.7, -0.6),
]
HOMES = {
    "Ada": (48.86, 2.35),
    "Ben": (45.76, 4.84),
    "Cleo": (43.6, 1.44),
    "Dev": (47.22, -1.55),
    "Esme": (50.3, 2.8),
    "Finn": (48.69, 6.18),
    "Gita": (44.84, -0.58),
    "Hugo": (43.6, 5.45),
}


def players(rng: np.random.Generator, first: int, count: int) -> Columns:
    is_club_player = rng.random(count) < 0.35
    rating = np.where(is_club_player, rng.normal(1850, 170, count), rng.normal(1350, 180, count))
    # The league in use was drawn up from older ratings.
    rank = np.argsort(np.argsort(rating + rng.normal(0, 110, count)))
    return {
        "player_id": [f"{number:04}" for number in range(first, first + count)],
        "club": rng.choice(["North", "South", "East", "West"], count).tolist(),
        "rating": (5 * np.round(rating / 5)).astype(int).tolist(),
        "league_today": ["FEDCBA"[6 * place // count] for place in rank],
    }


def pupils(rng: np.random.Generator, first: int, count: int) -> Columns:
    ability = rng.normal(11.5, 2.6, count)
    grades = np.clip(np.round(ability + rng.normal(0, 1.2, (3, count))), 0, 20).astype(int)
    return {
        "pupil_id": [f"{number:03}" for number in range(first, first + count)],
        "sex": rng.choice(["F", "M"], count, p=[0.55, 0.45]).tolist(),
        "school": rng.choice(["Hill", "River"], count, p=[0.65, 0.35]).tolist(),
        **dict(zip(["term1", "term2", "term3"], grades.tolist(), strict=True)),
        "with": [""] * count,
        "not_with": [""] * count,
    }


def tag(table: Columns, column: str, tags: dict[str, list[int]]) -> None:
    for name, rows in tags.items():
        for row in rows:
            table[column][row] = f"{table[column][row]}; {name}".lstrip("; ")


def towns(rng: np.random.Generator, count: int) -> Columns:
    """Towns on eight islands that straddle the date line."""
    islands = rng.uniform([-24, 170], [-12, 190], (8, 2))
    latitude, longitude = (islands[rng.integers(8, size=count)] + rng.normal(0, 1, (count, 2))).T
    return {
        "town": [f"T{number:03}" for number in range(1, count + 1)],
        "latitude": latitude.round(4).tolist(),
        "longitude": ((longitude + 180) % 360 - 180).round(4).tolist(),
        "population": rng.lognormal(8.5, 0.9, count).astype(int).tolist(),
    }


def accounts(rng: np.random.Generator, count: int) -> Columns:
    """Accounts all over France, and more of them near the homes, which come first."""
    homes = np.array(list(HOMES.values()))
    near = homes[rng.integers(len(homes), size=count)] + rng.normal(0, 0.5, (count, 2))
    drawn = rng.permutation(np.vstack([near, rng.uniform([42, -5], [51, 8], (3 * count, 2))]))
    north, east = drawn.T[:, :, None]
    (y, x), (next_y, next_x) = np.transpose(OUTLINE), np.roll(OUTLINE, 1, axis=0).T
    crosses = ((y > north) != (next_y > north)) & (
        east < x + (north - y) * (next_x - x) / (next_y - y)
    )
    latitude, longitude = np.vstack([homes, drawn[crosses.sum(axis=1) % 2 == 1]])[:count].T
    revenue = rng.lognormal(10, 0.7, count)
    growth = 1 + 0.02 * (46.5 - latitude) + rng.normal(0, 0.1, count)
    return {
        "account": [f"A{number:03}" for number in range(1, count + 1)],
        "latitude": latitude.round(4).tolist(),
        "longitude": longitude.round(4).tolist(),
        "revenue": revenue.round(-2).astype(int).tolist(),
        "forecast": (revenue * growth).round(-2).astype(int).tolist(),
        "visits": rng.integers(1, 13, count).tolist(),
        "home_of": [*HOMES, *[""] * (count - len(HOMES))],
    }


def year_group(rng: np.random.Generator, count: int) -> Columns:
    """Pupils for four classes. Their wishes are drawn around a hidden split that meets them all."""
    pairs = rng.permutation(len(GIVEN_NAMES) * len(FAMILY_NAMES))[:count]
    given, family = np.divmod(pairs, len(FAMILY_NAMES))
    names = [f"{GIVEN_NAMES[g]} {FAMILY_NAMES[f]}" for g, f in zip(given, family, strict=True)]
    hidden = np.arange(count) % len(CLASSES)
    schools = np.repeat(rng.choice(SCHOOLS, count // 8, p=[0.35, 0.25, 0.2, 0.1, 0.1]), 8)
    marks = np.clip(rng.normal(62, 12, count) + rng.normal(0, 7, (2, count)), 0, 100).astype(int)
    table: Columns = {
        "name": names,
        "sex": ["F" if g % 2 == 0 else "M" for g in given],
        "school": schools.tolist(),
        "maths": marks[0].tolist(),
        "reading": marks[1].tolist(),
        "support": ["yes" if row % 11 == 0 else "no" for row in range(count)],
        **{column: [""] * count for column in ("friends", "not_with", "can_attend")},
    }
    for row in range(count):
        mates = np.flatnonzero((schools == schools[row]) & (np.arange(count) != row))
        sure = rng.choice(mates[hidden[mates] == hidden[row]])
        friends = rng.permutation([sure, *rng.choice(mates[mates != sure], 2, replace=False)])
        table["friends"][row] = "; ".join(names[friend] for friend in friends)
        if row % 6 == 0:
            others = np.setdiff1d(np.flatnonzero(hidden != hidden[row]), friends)
            table["not_with"][row] = names[rng.choice(others)]
        if row % 17 == 0 and hidden[row] < 2:
            table["can_attend"][row] = "; ".join(CLASSES[:2])
    order = np.argsort(names)
    return {column: [cells[row] for row in order] for column, cells in table.items()}


def survey(rng: np.random.Generator) -> dict[str, Columns]:
    """48 students, whose free slots allow 12 hidden teams, and the 16 projects that they rank."""
    slots = [
        f"{day} {half}" for day in ("Mon", "Tue", "Wed", "Thu", "Fri") for half in ("am", "pm")
    ]
    free = rng.random((48, len(slots))) < 0.4
    for team in rng.permutation(48).reshape(12, 4):
        free[np.ix_(team, rng.choice(len(slots), 2, replace=False))] = True
    projects = [f"Project {letter}" for letter in "ABCDEFGHIJKLMNOP"]
    choices = np.array([rng.choice(projects, 3, replace=False) for _ in free])
    students = {
        "name": [f"{GIVEN_NAMES[row % 20]} {FAMILY_NAMES[row // 5]}" for row in range(48)],
        **dict(zip(("first", "second", "third"), choices.T.tolist(), strict=True)),
        "free": ["; ".join(np.compress(line, slots)) for line in free],
    }
    sizes = {"min size": [3] * 16, "max size": [5, 5, 5, 4] * 4}
    return {"students": students, "projects": {"name": projects, **sizes}}


def lobby(rng: np.random.Generator) -> Columns:
    roles = ["keeper", "back", "back", "wing", "striker"] * 2
    return {
        "name": GIVEN_NAMES[:10],
        "rating": rng.integers(1100, 1900, 10).tolist(),
        "can_play": ["; ".join(dict.fromkeys([role, rng.choice(roles)])) for role in roles],
    }


def patients(rng: np.random.Generator) -> Columns:
    clinic = np.repeat(np.arange(24), rng.integers(6, 20, 24))
    traits = rng.normal(size=(24, 2))[clinic] + 2 * rng.normal(size=(len(clinic), 2))
    return {
        "clinic": [f"C{each + 1:02}" for each in clinic],
        "setting": ["rural" if each % 3 else "urban" for each in clinic],
        "age": (58 + 5 * traits[:, 0]).round().astype(int).tolist(),
        "pressure": (140 + 7 * traits[:, 1]).round().astype(int).tolist(),
    }


def images(rng: np.random.Generator) -> dict[str, Columns]:
    """200 images in small families of near copies, and the similarity of each such pair."""
    family = rng.integers(80, size=200)
    names = np.array([f"img{row + 1:03}" for row in range(200)])
    one, other = np.nonzero(np.triu(family[:, None] == family, 1))
    scores = rng.uniform(0.8, 1, len(one)).round(2).tolist()
    return {
        "images": {"image": names.tolist(), "label": np.where(family % 3, "cat", "dog").tolist()},
        "similar": {"from": names[one].tolist(), "to": names[other].tolist(), "weight": scores},
    }


def districts(rng: np.random.Generator, count: int) -> dict:
    """Polygons that fill the ring inside France."""
    ring = shapely.Polygon(np.array(OUTLINE)[:, ::-1])
    sites = rng.uniform(ring.bounds[:2], ring.bounds[2:], (4 * count, 2))
    sites = shapely.multipoints(sites[shapely.contains_xy(ring, sites)][:count])
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, ordered=True))
    features = [
        {
            "type": "Feature",
            "properties": {"district": f"D{row + 1:03}", "shops": int(rng.integers(20, 120))},
            "geometry": shapely.transform(cell & ring, lambda at: at.round(4)).__geo_interface__,
        }
        for row, cell in enumerate(cells)
    ]
    return {"type": "FeatureCollection", "features": features}


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    tables = {
        "players": players(rng, 1, 240),
        "new_players": players(rng, 241, 6),
        "pupils": pupils(rng, 1, 120),
        "late_pupils": pupils(rng, 121, 3),
        "towns": towns(rng, 600),
        "year_group": year_group(rng, 120),
        "accounts": accounts(np.random.default_rng(1), 800),
        **survey(np.random.default_rng(2)),
        "lobby": lobby(np.random.default_rng(3)),
        "patients": patients(np.random.default_rng(4)),
        **images(np.random.default_rng(5)),
    }
    areas = json.dumps(districts(np.random.default_rng(6), 200), separators=(",", ":"))
    (folder / "districts.geojson").write_text(areas + "\n", encoding="utf-8")
    del tables["new_players"]["league_today"]
    tag(tables["pupils"], "with", {"twins": [3, 4], "bus": [10, 42, 77], "signing": [20, 95]})
    tag(tables["pupils"], "not_with", {"captains": [0, 10, 30, 60, 90], "rivals": [0, 51]})
    tag(tables["late_pupils"], "with", {"signing": [0]})
    tag(tables["late_pupils"], "not_with", {"captains": [1]})
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerows([table, *zip(*table.values(), strict=True)])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
