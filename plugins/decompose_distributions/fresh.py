"""What the holdout asks of the built-in distributions, beyond `dc.Distribution`."""

import numpy as np

import decompose_core as dc


def fresh_sample(target: dc.Distribution, count: int, rng: np.random.Generator) -> dc.Array:
    """As `target.sample`, but not from any store of draws that `sample` uses."""
    return np.asarray(getattr(target, "_fresh_sample", target.sample)(count, rng))


def sampling_doubts(target: dc.Distribution) -> tuple[str, ...]:
    """Why the target's samples may not follow it, and what to change."""
    return tuple(getattr(target, "_sampling_doubts", tuple)())
