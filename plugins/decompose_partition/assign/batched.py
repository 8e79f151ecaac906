"""Every row's kernel sum over many groups in few calls of the backend, as a GPU wants them."""

import attrs
import numpy as np

import decompose_core as dc

from ..transport.scan import Floats
from .settings import SETTINGS


def sums_by_group(
    formula: dc.Formula, at: Floats, points: Floats, weights: Floats, backend: dc.Backend
) -> Floats:
    """Σ_j weights[g, j] · formula(at[i], points[j]), groups by rows of `at`."""
    calls = -(-len(weights) // SETTINGS.groups_per_call)
    width = -(-len(weights) // calls)
    weighted, at = _times_columns(formula, width), np.pad(at, ((0, 0), (0, width)))
    sums = np.zeros((len(weights), len(at)))
    for first in range(0, len(weights), width):
        some = weights[first : first + width]
        if len(used := np.flatnonzero(some.any(axis=0))):
            columns = np.pad(some[:, used].T, ((0, 0), (0, width - len(some))))
            others = np.hstack([points[used], columns])
            found = backend.reduce(weighted, at, others, np.ones(len(used)))
            sums[first : first + width] = found.T[: len(some)]
    return sums


def _times_columns(formula: dc.Formula, count: int) -> dc.Formula:
    """The formula times each of `count` further columns of y, which hold the weights."""
    program, outputs = list(formula.program), []
    step = type(program[0])
    for column in range(formula.dim, formula.dim + count):
        program += [step("y", (), column), step("mul", (formula.outputs[0], len(program)))]
        outputs.append(len(program) - 1)
    return attrs.evolve(
        formula, dim=formula.dim + count, program=tuple(program), outputs=tuple(outputs)
    )
