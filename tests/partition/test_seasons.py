"""The next season's leagues: `moves` with `ordered`, judged by trying every labelling."""

import itertools

import numpy as np
import pytest

import brute
import decompose_core as dc


def season(count, k, seed, drift=120):
    rng = np.random.default_rng(seed)
    earlier = rng.normal(1500, 250, count)
    ratings = (earlier + rng.normal(0, drift, count)).round(-1)
    return ratings, earlier.argsort().argsort() * k // count


def next_season(ratings, previous, most, **arguments):
    moves = {"name": "moves", "previous": previous, "most": most}
    return dc.decompose(
        ratings, previous.max() + 1, loss="elo-rating", ordered=True, rules=[moves], **arguments
    )


def is_fair(ratings, previous, labels):
    """No higher rating has a lower league, among the movers or among those from one league."""
    moved = labels != previous
    are_compared = (moved[:, None] & moved) | (previous[:, None] == previous)
    return not (are_compared & (ratings[:, None] < ratings) & (labels[:, None] > labels)).any()


@pytest.mark.filterwarnings("ignore::decompose_core.DecomposeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_small_seasons_reach_the_optimum(seed):
    k, most = 2 + seed % 2, seed % 5
    ratings, previous = season(8, k, seed, drift=250)
    previous[: seed % 3] = -1
    least, largest = (1, 5) if seed % 4 == 3 else (8 // k, -(-8 // k))

    def is_valid(labels):
        sizes, moved = np.bincount(labels, minlength=k), (previous >= 0) & (labels != previous)
        fits = least <= sizes.min() and sizes.max() <= largest and moved.sum() <= most
        return fits and is_fair(ratings, previous, labels)

    def objective(labels):
        return brute.objective(brute.elo, 10 ** (ratings / 400), labels)

    every = map(np.array, itertools.product(range(k), repeat=8))
    best = min(map(objective, filter(is_valid, every)))
    moves = {"name": "moves", "previous": previous, "most": most}
    bounds = {"min_size": least, "max_size": largest}
    result = dc.decompose(ratings, k, loss="elo-rating", ordered=True, rules=[moves], **bounds)
    assert is_valid(result.labels) and objective(result.labels) == pytest.approx(best)


def test_the_best_of_a_league_go_up_and_the_worst_go_down():
    ratings, previous = season(300, 4, 0)
    result = next_season(ratings, previous, "8%")
    labels, ways = result.labels, result.annotations["move"]
    assert (labels != previous).sum() == 24 and set(result.sizes) == {75}
    assert is_fair(ratings, previous, labels)
    assert ((ways == "promoted") == (labels > previous)).all()
    assert ((ways == "relegated") == (labels < previous)).all()
    assert f"{(labels > previous).sum()} promoted" in result.checks[0].text


def test_a_generous_limit_gives_plain_ranges():
    ratings, previous = season(300, 4, 1)
    plain = dc.decompose(ratings, 4, loss="elo-rating", ordered=True)
    assert next_season(ratings, previous, "60%").objective == pytest.approx(plain.objective)


def test_equal_ratings_stay_together_if_enough_may_move():
    ratings, previous = season(120, 3, 2)
    tied = [previous[ratings == rating] for rating in set(ratings)]
    needed = sum(len(own) - np.bincount(own).max() for own in tied)
    with pytest.raises(dc.ImpossibleError, match=f"needs at least {needed}\\.") as caught:
        next_season(ratings, previous, needed - 1, ties="together")
    assert {"ties", "moves"} <= set(caught.value.rules)
    labels = next_season(ratings, previous, needed + 8, ties="together").labels
    assert all(len(set(labels[ratings == rating])) == 1 for rating in ratings)
    assert (labels != previous).sum() <= needed + 8
