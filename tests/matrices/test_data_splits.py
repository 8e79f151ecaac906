"""Splits of a graph of similarities in which nothing crosses."""

import numpy as np
import pytest
from scipy import sparse

import decompose_core as dc


def split(family, **options):
    similar = sparse.csr_array((family[:, None] == family) & ~np.eye(len(family), dtype=bool))
    loss = {"name": "precomputed", "costs": similar * 1.0, "sign": -1}
    labels = dc.decompose(np.zeros(len(family)), loss=loss, combine="sum", **options).labels
    return labels, np.count_nonzero((labels[:, None] != labels)[similar.nonzero()]) // 2


@pytest.mark.parametrize("seed", range(3))
def test_large_families_are_packed_into_exact_balanced_parts(seed):
    rng, hidden = np.random.default_rng(seed), np.repeat([0, 1, 2], [800, 100, 100])
    family = np.cumsum((rng.random(1000) < 1 / 30) | (np.diff(hidden, prepend=-1) > 0))
    kind, order = np.arange(1000) % 10 // 4, rng.permutation(1000)
    labels, crossing = split(family[order], shares=[0.8, 0.1, 0.1], balance=kind[order])
    assert crossing == 0
    assert sorted(zip(labels, kind[order], strict=True)) == sorted(zip(hidden, kind, strict=True))


def test_a_family_is_cut_where_the_sizes_or_the_pins_ask_for_it():
    family = np.arange(60) // 4
    assert split(family, k=2)[1] == 4
    assert split(family, k=3, fixed=[0, 1] + [-1] * 58)[1] == 6
