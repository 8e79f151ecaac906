"""The constraint-controlled gradient flow, its parts, and checks of the paper's theorems."""

import decompose_core as dc
from decompose_flow.baselines import grand_league, parallel_slices
from decompose_flow.euclidean import Minimum, minimize
from decompose_flow.structure import Finding, convex_in_pairs, disjoint_supports

__all__ = [
    "Finding",
    "Minimum",
    "convex_in_pairs",
    "disjoint_supports",
    "grand_league",
    "minimize",
    "parallel_slices",
]


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("solver", "ccgf", "decompose_flow.ccgf.solver:Ccgf")
    registry.add("penalty", "sliced", "decompose_flow.penalties.sliced:Sliced")
    registry.add("penalty", "kl", "decompose_flow.penalties.kl:Kl")
    registry.add("penalty", "moments", "decompose_flow.penalties.moments:Moments")
    registry.add("score", "kde", "decompose_flow.scores:Kde")
    registry.add("score", "gaussian", "decompose_flow.scores:Gaussian")
    registry.add("integrator", "euler", "decompose_flow.integrators:Euler")
    registry.add("integrator", "heun", "decompose_flow.integrators:Heun")
    registry.add("integrator", "adaptive", "decompose_flow.integrators:Adaptive")
