"""Every abstract class that plugins implement."""

from decompose_core.interfaces import services
from decompose_core.interfaces.backend import Backend
from decompose_core.interfaces.engine import Engine
from decompose_core.interfaces.flow import FittedDensity, Integrator, ScoreEstimator, Step
from decompose_core.interfaces.loss import Curvature, Domain, KernelLoss, Loss, ShareCost
from decompose_core.interfaces.matrix import MatrixLoss
from decompose_core.interfaces.penalty import ConstraintPenalty, PenaltyValue
from decompose_core.interfaces.rule import Check, Rule, RuleData
from decompose_core.interfaces.solver import Context, Prices, Solver, Split, Status, StepInfo
from decompose_core.interfaces.view import View
from decompose_core.model.targets import Distribution

INTERFACE_VERSION = 1

KINDS: dict[str, type] = {
    "loss": Loss,
    "score": ScoreEstimator,
    "penalty": ConstraintPenalty,
    "integrator": Integrator,
    "share_cost": ShareCost,
    "solver": Solver,
    "backend": Backend,
    "view": View,
    "rule": Rule,
    "target": Distribution,
}
"""The kinds that users choose by name. Each has a conformance check and a starter."""

UNLISTED_KINDS: dict[str, type] = {
    "engine": Engine,
    "clashes": services.Clashes,
    "distributions": services.Distributions,
    "workflows": services.Workflows,
    "kernels": services.Kernels,
    "progress": services.Progress,
    "storage": services.Storage,
    "passes": services.Passes,
}
