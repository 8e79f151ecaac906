"""Choosing among 2 to 20 leagues for 200,000 players, and limiting next season's moves.

The peer sorts the players and scores equal leagues for each k, in plain NumPy.
"""

import sys

import numpy as np
from measuring import elo_loss, ratings, timed

import decompose_core as dc

PLAYERS = 200_000
COUNTS = range(2, 21)
MOST_SECONDS = 3.0
WAITING = {"share_cost": {"name": "power", "theta": 1e-4}}
CASES = {
    "equal sizes": {},
    "equal sizes, ordered": {"ordered": True},
    "equal sizes, ordered, ties together": {"ordered": True, "ties": "together"},
    "free sizes, a cost of waiting": {"shares": "free", **WAITING},
    "free sizes, a cost of waiting, ordered": {"shares": "free", "ordered": True, **WAITING},
    "at least 3,000 each, ordered": {"min_size": 3_000, "ordered": True},
}


def equal_leagues(values: dc.Array, k: int) -> dc.Array:
    return np.argsort(np.argsort(values)) * k // len(values)


def leagues(values: dc.Array, k: int | range, **options: object) -> tuple[float, dc.Result]:
    def job(seed: int) -> dc.Result:
        return dc.decompose(values, k, loss="elo-rating", seed=seed, n_jobs=1, **options)

    job(0)
    seconds, results = timed(job, most=3)
    return seconds, results[0]


def choosing_k(values: dc.Array) -> bool:
    by_hand, [losses] = timed(
        lambda seed: {k: elo_loss(values, equal_leagues(values, k), 200) for k in COUNTS}, most=1
    )
    print("| leagues | best k | loss beside equal leagues | CPU s | beside the peer |")
    print("| --- " * 5 + "|")
    holds = True
    for title, options in CASES.items():
        seconds, result = leagues(values, COUNTS, **options)
        k = len(result.sizes)
        change = elo_loss(values, result.labels, 200) / losses[k] - 1
        print(f"| {title} | {k} | {change:+.1%} | {seconds:.1f} | {seconds / by_hand:.1f}× |")
        holds &= seconds <= MOST_SECONDS and change < 1e-3
    return holds


def next_season(count: int, k: int) -> bool:
    earlier = ratings(count)
    values = earlier + np.random.default_rng(1).normal(0, 50, count)
    previous, afresh = equal_leagues(earlier, k), equal_leagues(values, k)
    moves = {"name": "moves", "previous": previous, "most": "8%"}
    seconds, result = leagues(values, k, ordered=True, rules=[moves])
    stale, ours, best = (elo_loss(values, each, 50) for each in (previous, result.labels, afresh))
    moved, gained = (result.labels != previous).mean(), (stale - ours) / (stale - best)
    cells = f"{(afresh != previous).mean():.0%} | {moved:.0%} | {gained:.0%} | {seconds:.1f}"
    print(f"| {count:,} | {k} | {cells} |")
    return moved <= 0.08


def main() -> int:
    holds = [choosing_k(ratings(PLAYERS).round())]
    print("\n| players | leagues | move with no limit | move | of the gain with no limit | CPU s |")
    print("| --- " * 6 + "|")
    holds += [next_season(count, 6) for count in (600, 20_000, PLAYERS)]
    return int(not all(holds))


if __name__ == "__main__":
    sys.exit(main())
