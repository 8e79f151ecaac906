"""The conformance kit: a check for each kind of component.

Each check takes a name, a mapping or an instance. It returns nothing if the component keeps its
contract, and raises `AssertionError` with the broken rule if it does not. The checks are seeded,
and need no test framework.
"""

from decompose_core.testing.backends import check_backend
from decompose_core.testing.integrators import check_integrator
from decompose_core.testing.losses import check_loss
from decompose_core.testing.penalties import check_penalty
from decompose_core.testing.rules import check_rule
from decompose_core.testing.scores import check_score
from decompose_core.testing.share_costs import check_share_cost
from decompose_core.testing.solvers import check_solver
from decompose_core.testing.targets import check_target
from decompose_core.testing.views import check_view

__all__ = [
    "check_backend",
    "check_integrator",
    "check_loss",
    "check_penalty",
    "check_rule",
    "check_score",
    "check_share_cost",
    "check_solver",
    "check_target",
    "check_view",
]
