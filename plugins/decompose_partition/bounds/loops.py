"""The compiled loops of the relaxation. Importing this module imports numba."""

import numpy as np

import decompose_core as dc
from decompose_core.compiled import FAST_MATH, jit


@jit(fastmath=FAST_MATH)
def advance(
    point: dc.Array, spectral: dc.Array, floor: dc.Array, upper: dc.Array, stride: float
) -> float:
    """point += stride · (spectral − point clipped to the box). Returns that difference squared."""
    total, zero, step = 0.0, upper.dtype.type(0), upper.dtype.type(stride)
    for i in range(len(point)):
        row, theirs, most, squares = point[i], spectral[i], upper[i], zero
        for j in range(i):
            change = theirs[j] - min(max(row[j], zero), most[j])
            row[j] += step * change
            squares += change * change
        change = theirs[i] - min(max(row[i], floor[i]), most[i])
        row[i] += step * change
        total += 2 * squares + change * change
    return total


@jit(fastmath=FAST_MATH)
def reflect(
    point: dc.Array, costs: dc.Array, floor: dc.Array, upper: dc.Array, scale: float, out: dc.Array
) -> None:
    """out = the point mirrored in the box, less scale · costs."""
    zero, factor = upper.dtype.type(0), upper.dtype.type(scale)
    for i in range(len(point)):
        row, cost, most, mirrored = point[i], costs[i], upper[i], out[i]
        for j in range(i):
            inside = min(max(row[j], zero), most[j])
            mirrored[j] = inside + inside - row[j] - factor * cost[j]
        mirrored[i] = 2 * min(max(row[i], floor[i]), most[i]) - row[i] - factor * cost[i]


@jit(fastmath=FAST_MATH)
def sweep(
    values: dc.Array,
    lowest: dc.Array,
    highest: dc.Array,
    rows: tuple[dc.Array, dc.Array, dc.Array, dc.Array],
    limits: dc.Array,
    steps: dc.Array,
    multipliers: dc.Array,
) -> None:
    """One pass of Hildreth's method: each cut in turn pushes the entries that it reads."""
    starts, entries, coefficients, pushes = rows
    for cut in range(len(limits)):
        excess = -limits[cut]
        for at in range(starts[cut], starts[cut + 1]):
            entry = entries[at]
            excess += coefficients[at] * min(max(values[entry], lowest[entry]), highest[entry])
        change = max(excess * steps[cut], -multipliers[cut])
        if change != 0:
            multipliers[cut] += change
            for at in range(starts[cut], starts[cut + 1]):
                values[entries[at]] -= change * pushes[at]


@jit(fastmath=FAST_MATH)
def worst_thirds(x: dc.Array, firsts: dc.Array, seconds: dc.Array) -> dc.Array:
    """For each pair (i, j), the other row h with the greatest x[i, h] − x[j, h]."""
    thirds, scores = np.empty(len(firsts), np.int64), np.empty(len(x), x.dtype)
    for pair in range(len(firsts)):
        one, other = x[firsts[pair]], x[seconds[pair]]
        for h in range(len(x)):
            scores[h] = one[h] - other[h]
        scores[firsts[pair]] = scores[seconds[pair]] = -np.inf
        best, third = -np.inf, 0
        for h in range(len(x)):
            if scores[h] > best:
                best, third = scores[h], h
        thirds[pair] = third
    return thirds


@jit(fastmath=FAST_MATH)
def grown_set(flows: dc.Array, weights: dc.Array, seed: int) -> tuple[dc.Array, dc.Array]:
    """Rows from `seed` on, each the most tied to those before it, and Σ flows in each prefix."""
    rows = len(flows)
    order, totals = np.empty(rows, np.int64), np.empty(rows)
    ties, total, row = np.zeros(rows), 0.0, seed
    for place in range(rows):
        total += 2 * ties[row] + flows[row, row]
        order[place], totals[place], ties[row] = row, total, -np.inf
        line, best = flows[row], -np.inf
        for other in range(rows):
            ties[other] += line[other]
            if ties[other] > best * weights[other]:
                best, row = ties[other] / weights[other], other
    return order, totals
