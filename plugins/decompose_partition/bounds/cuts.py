"""Inequalities that every split keeps, in X_ij = 1 / (the group's weight) for rows of one group.

A pair: X_ij ≤ X_ii. A triangle: X_ij + X_ih ≤ X_ii + X_jh. A clique: two of any K + 1 rows share a
group, so their X_ij add up to at least 1 / (the greatest weight). Piccialli, Sudoso and Wiegele
(2022) use all three for k-means.
"""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc

from . import loops
from .instance import Instance

_TRIED_PER_ROW = 40
_LARGEST_CLIQUE = 5
_LEAST_VIOLATION = 1e-3
_LEAST_OUTFLOW = 3e-3
_SEED_WORK = 40_000_000
_SET_ENTRIES_PER_ROW = 100


@attrs.frozen(eq=False, slots=False)
class Cuts:
    """matrix @ Z.ravel() ≤ limits, which reads only the lower triangle of Z."""

    matrix: sparse.csr_array
    limits: dc.Array
    multipliers: dc.Array

    @classmethod
    def none(cls, rows: int) -> "Cuts":
        return cls(sparse.csr_array((0, rows * rows)), np.zeros(0), np.zeros(0))

    def renewed(self, found: list["Cuts"]) -> "Cuts":
        """The cuts that bind, and the new ones."""
        kept = np.flatnonzero(self.multipliers > 0)
        parts = [Cuts(self.matrix[kept], self.limits[kept], self.multipliers[kept]), *found]
        return Cuts(
            sparse.vstack([part.matrix for part in parts], format="csr"),
            np.concatenate([part.limits for part in parts]),
            np.concatenate([part.multipliers for part in parts]),
        )


def violated(
    z: dc.Array, instance: Instance, count: int, rng: np.random.Generator
) -> Iterator[Cuts]:
    """Up to `count` of each kind, from those that a random search finds to be broken most."""
    rows, root, groups = len(z), np.sqrt(instance.weights), instance.groups[1]
    if rows < 3:
        return
    x = (z / root / root[:, None]).astype(np.float32)
    own = np.diag(x)
    i, j = rng.integers(rows, size=(2, _TRIED_PER_ROW * rows * groups))
    is_near = (i != j) & (x[i, j] > 0.2 * own[i])
    i, j = (each[is_near][: _TRIED_PER_ROW * rows] for each in (i, j))
    h = loops.worst_thirds(x, i, j)
    yield _worst(z, root, [(i, j), (i, h), (i, i), (j, h)], [1, 1, -1, -1], 0.0, count)
    i, j = np.nonzero(x > (1 + _LEAST_VIOLATION) * own[:, None])
    yield _worst(z, root, [(i, j), (i, i)], [1, -1], 0.0, count)
    if groups < min(_LARGEST_CLIQUE, rows):
        pairs = list(itertools.combinations(_cliques(x, groups + 1, rng), 2))
        yield _worst(z, root, pairs, [-1] * len(pairs), -1 / instance.heaviest, count)
    yield from _overfull_sets(z, instance, rng)


def _overfull_sets(z: dc.Array, instance: Instance, rng: np.random.Generator) -> Iterator[Cuts]:
    """Sets that keep to themselves in z, though their weight is not that of whole groups."""
    rows, weights, root = len(z), instance.weights, np.sqrt(instance.weights)
    flows, found = z * root * root[:, None], []
    for seed in rng.permutation(rows)[: min(3 * instance.groups[1] + 8, _SEED_WORK // rows**2)]:
        order, inside = loops.grown_set(flows, weights, seed)
        masses = np.cumsum(weights[order])
        excess = _least_outflow(masses, instance) - (masses - inside)
        size = int(excess[:-1].argmax()) + 1
        found.append((excess[size - 1], order[:size] if 2 * size < rows else order[size:]))
    room, taken = _SET_ENTRIES_PER_ROW * rows, np.zeros((0, rows), dtype=bool)
    for excess, members in sorted(found, key=lambda each: -each[0]):
        is_member = np.isin(np.arange(rows), members)
        is_new = ((taken != is_member).sum(axis=1) > len(members) // 20).all()
        if excess > _LEAST_OUTFLOW * instance.heaviest and is_new and room > 0:
            room, taken = room - len(members) ** 2 // 2, np.vstack([taken, is_member])
            i, j = np.sort(members)[np.array(np.tril_indices(len(members)))]
            data, mass = root[i] * root[j] * (1 + (i != j)), weights[members].sum(keepdims=True)
            matrix = sparse.csr_array((data, i * rows + j, [0, len(data)]), (1, rows * rows))
            yield Cuts(matrix, mass - _least_outflow(mass, instance), np.zeros(1))


def _least_outflow(masses: dc.Array, instance: Instance) -> dc.Array:
    """For a set of each mass, the least Σ_k a_k b_k / p_k, with a_k inside it and b_k outside.

    The sum is concave in a, so it is least where the set is whole groups and a part of one more.
    """
    least = np.append(0, np.cumsum(np.sort(instance.least)))
    most = np.append(0, np.cumsum(np.sort(instance.most)[::-1]))
    least, most = np.maximum(least, 1 - most[::-1]), np.minimum(most, 1 - least[::-1])
    whole = np.clip(np.searchsorted(most, masses) - 1, 0, len(most) - 2)
    inside, outside = (masses - most[whole]).clip(0), (least[whole + 1] - masses).clip(0)
    total = np.maximum(inside + outside, max(instance.least.min(), 1e-300))
    return np.asarray(np.minimum(inside * (total - inside), outside * (total - outside)) / total)


def _cliques(x: dc.Array, size: int, rng: np.random.Generator) -> list[dc.Array]:
    """From random pairs, add the row that is least often with those chosen so far."""
    rows = len(x)
    i, j = rng.integers(rows, size=(2, _TRIED_PER_ROW * rows // 4))
    members = [i[i != j], j[i != j]]
    found = [np.empty(len(members[0]), dtype=np.int64) for _ in range(size - 2)]
    for start in range(0, len(members[0]), 256):
        block = slice(start, start + 256)
        totals = np.zeros((len(members[0][block]), rows), dtype=x.dtype)
        for place, each in enumerate([*members, *found]):
            if place >= 2:
                each[block] = totals.argmin(axis=1)
            totals += x[each[block]]
            totals[np.arange(len(totals)), each[block]] = np.inf
    return list(np.unique(np.sort([*members, *found], axis=0), axis=1))


def _worst(
    z: dc.Array,
    root: dc.Array,
    pairs: list[tuple[dc.Array, dc.Array]],
    signs: list[int],
    limit: float,
    count: int,
) -> Cuts:
    """Of the cuts Σ sign · X[pair] ≤ limit, those that lie furthest from z."""
    rows, (firsts, seconds) = len(z), np.array(pairs).transpose(1, 2, 0)
    entries = np.maximum(firsts, seconds) * rows + np.minimum(firsts, seconds)
    coefficients = np.array(signs) / (root[firsts] * root[seconds])
    lengths = np.linalg.norm(coefficients, axis=1)
    distances = ((coefficients * z.ravel()[entries]).sum(axis=1) - limit) / lengths
    chosen = np.argsort(-distances)[:count]
    chosen = np.sort(chosen[distances[chosen] > _LEAST_VIOLATION * np.diag(z).mean()])
    data = (coefficients[chosen] / lengths[chosen, None]).ravel()
    starts = np.arange(len(chosen) + 1) * len(pairs)
    matrix = sparse.csr_array((data, entries[chosen].ravel(), starts), (len(chosen), rows * rows))
    return Cuts(matrix, limit / lengths[chosen], np.zeros(len(chosen)))
