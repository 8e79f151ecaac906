"""Places for rows that come only with pair costs. They steer the search, and prove nothing."""

from typing import Any, NamedTuple

import numpy as np

import decompose_core as dc

from .arrays import Floats

_MOST_AXES, _SPARE_AXES, _PASSES = 24, 8, 3
_ABOVE_NOISE, _LITTLE_NOISE = 1.4, 0.25
_DIFFUSION_WORK = 3e8


class Spectrum(NamedTuple):
    """`is_noisy` says that rows with near places may still cost much to swap."""

    places: Floats
    curvature: dc.Curvature
    is_noisy: bool


def spectrum_of(matrix: Floats, sign: float, k: int, rng: np.random.Generator) -> Spectrum:
    """Classical scaling. Eigenvalues of the weaker sign show how much of the matrix is noise."""
    rows, scale = len(matrix), float(np.abs(matrix[:: 1 + len(matrix) // 64]).max()) or 1.0
    basis = rng.normal(size=(rows, min(rows, min(k + 4, _MOST_AXES) + _SPARE_AXES)))
    image = basis
    for _ in range(_PASSES + 1):
        basis = np.linalg.qr(image - image.mean(axis=0))[0]
        basis -= basis.mean(axis=0)
        image = (matrix @ basis.astype(matrix.dtype)).astype(np.float64) * (-sign / scale)
    values, vectors = np.linalg.eigh(basis.T @ image)
    is_similar = values[-1] > -values[0]
    values = values if is_similar else -values
    noise = max(-values.min(), 1e-6 * values.max(), 1e-300)
    if not (kept := values > _ABOVE_NOISE * noise).any():
        return Spectrum(np.zeros((rows, 1)), dc.Curvature.CONVEX, True)
    places = basis @ vectors[:, kept] * np.sqrt(values[kept])
    curvature = dc.Curvature.CONCAVE if is_similar else dc.Curvature.CONVEX
    return Spectrum(places, curvature, bool(noise > _LITTLE_NOISE * values.max()))


def diffusion_places(graph: Any, k: int, rng: np.random.Generator) -> Floats:
    """Random values, smoothed along the edges until they vary only between distant parts."""
    degrees, width = graph.sum(axis=1), min(k + 2, _MOST_AXES)
    walk = (graph / np.where(degrees > 0, degrees, 1.0)[:, None]).tocsr()
    places = rng.normal(size=(len(degrees), width))
    steps = min(len(degrees) / k / 4, _DIFFUSION_WORK / width / (walk.nnz + len(degrees)))
    for step in range(max(8, int(steps))):
        places = 0.2 * places + 0.8 * (walk @ places)
        if step % 8 == 0:
            places = np.linalg.qr(places - places.mean(axis=0))[0]
    return np.asarray(places / np.linalg.norm(places, axis=1, keepdims=True).clip(1e-300))
