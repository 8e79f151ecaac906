"""The variances of a measure's features, which are never all held at once."""

from collections.abc import Callable

import numpy as np

import decompose_core as dc

_BLOCK_VALUES = 50_000


def variances(measure: dc.Measure, features: Callable[[dc.Array], dc.Array]) -> dc.Array:
    """In double precision, and without losing digits to an offset."""
    origin = features(measure.stored[measure.weights.argmax(), None].astype(np.float64))
    step, mass, mean, squares = max(_BLOCK_VALUES // measure.dim, 16), 0.0, 0.0, np.zeros(1)
    for start in range(0, len(measure), step):
        weights = measure.weights[start : start + step]
        if not (added := weights.sum()):
            continue
        own = features(np.asarray(measure.stored[start : start + step], np.float64)) - origin
        own -= (middle := weights @ own / added)
        shift, part = middle - mean, added / (mass + added)
        squares = squares + weights @ np.square(own, out=own) + mass * part * shift**2
        mass, mean = mass + added, mean + part * shift
    return squares
