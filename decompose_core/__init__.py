"""Split a table or a distribution into groups of chosen sizes with the smallest pairwise loss."""

import importlib
from typing import TYPE_CHECKING, Any

from decompose_core import terms
from decompose_core.errors import (
    DecomposeError,
    DecomposeWarning,
    ImpossibleError,
    InputError,
    MissingExtraError,
    NoSplitFoundError,
    PluginError,
)
from decompose_core.interfaces import INTERFACE_VERSION
from decompose_core.interfaces.backend import Backend
from decompose_core.interfaces.engine import Engine
from decompose_core.interfaces.flow import FittedDensity, Integrator, ScoreEstimator, Step
from decompose_core.interfaces.loss import Curvature, Domain, KernelLoss, Loss, ShareCost
from decompose_core.interfaces.matrix import MatrixLoss
from decompose_core.interfaces.penalty import ConstraintPenalty, PenaltyValue
from decompose_core.interfaces.rule import Check, Rule, RuleData
from decompose_core.interfaces.solver import Context, Prices, Solver, Split, Status, StepInfo
from decompose_core.interfaces.view import View
from decompose_core.model import Problem, Rules, Sizes
from decompose_core.model.arrays import Array
from decompose_core.model.expression import Formula
from decompose_core.model.features import Features
from decompose_core.model.lists import split_cells
from decompose_core.model.measure import Groups, Measure
from decompose_core.model.names import fold_name
from decompose_core.model.targets import Distribution, Table, Target
from decompose_core.model.targets.partitioned import Block, PartitionedTable, Tally
from decompose_core.registry.catalogue import Registry
from decompose_core.registry.components import create, names, register, register_plugin
from decompose_core.registry.defaults import MOVED as _MOVED
from decompose_core.registry.discovery import hookimpl
from decompose_core.registry.listing import plugins
from decompose_core.registry.options import option
from decompose_core.result import Comparison, Result
from decompose_core.running import Run
from decompose_core.running.calls import audit, decompose, draws, evaluate, load, rounds, start

if TYPE_CHECKING:
    Density: Any
    Mixture: Any
else:

    def __getattr__(name: str) -> Any:
        """The public classes that live in a plugin, imported on first use."""
        if name not in _MOVED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_MOVED[name]), name)

    def __dir__() -> list[str]:
        return [*globals(), *_MOVED]


__all__ = [
    "INTERFACE_VERSION",
    "Array",
    "Backend",
    "Block",
    "Check",
    "Comparison",
    "ConstraintPenalty",
    "Context",
    "Curvature",
    "DecomposeError",
    "DecomposeWarning",
    "Density",
    "Distribution",
    "Domain",
    "Engine",
    "Features",
    "FittedDensity",
    "Formula",
    "Groups",
    "ImpossibleError",
    "InputError",
    "Integrator",
    "KernelLoss",
    "Loss",
    "MatrixLoss",
    "Measure",
    "MissingExtraError",
    "Mixture",
    "NoSplitFoundError",
    "PartitionedTable",
    "PenaltyValue",
    "PluginError",
    "Prices",
    "Problem",
    "Registry",
    "Result",
    "Rule",
    "RuleData",
    "Rules",
    "Run",
    "ScoreEstimator",
    "ShareCost",
    "Sizes",
    "Solver",
    "Split",
    "Status",
    "Step",
    "StepInfo",
    "Table",
    "Tally",
    "Target",
    "View",
    "audit",
    "create",
    "decompose",
    "draws",
    "evaluate",
    "fold_name",
    "hookimpl",
    "load",
    "names",
    "option",
    "plugins",
    "register",
    "register_plugin",
    "rounds",
    "split_cells",
    "start",
    "terms",
]
