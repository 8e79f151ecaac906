"""The one loop that runs every solver."""

from decompose_core.running.job import Job, Limits, choose_solver
from decompose_core.running.run import Run

__all__ = ["Job", "Limits", "Run", "choose_solver"]
