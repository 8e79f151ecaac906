"""The spectral bound: K means span K − 1 dimensions, so they explain only that many components."""

import numpy as np

import decompose_core as dc

_ROUNDING = 1e-12


def most_explained(covariance: dc.Array, signs: dc.Array, k: int) -> float:
    """The most signed variance that can lie between k groups, rounded up."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values.clip(0))
    spectrum = np.linalg.eigvalsh(root.T * signs @ root)[::-1]
    return float(spectrum[: k - 1].clip(0).sum() + _ROUNDING * np.abs(spectrum).sum())
