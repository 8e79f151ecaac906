"""The interfaces that a `Problem` is made of: losses, share costs and penalties."""

from decompose_core.objective.loss import Curvature, Domain, KernelLoss, Loss, ShareCost
from decompose_core.objective.matrix import MatrixLoss
from decompose_core.objective.penalty import ConstraintPenalty, PenaltyValue

__all__ = [
    "ConstraintPenalty",
    "Curvature",
    "Domain",
    "KernelLoss",
    "Loss",
    "MatrixLoss",
    "PenaltyValue",
    "ShareCost",
]
