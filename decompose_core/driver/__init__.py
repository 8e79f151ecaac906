"""The one loop that runs every solver."""

from decompose_core.driver.job import Job, Limits, choose_solver
from decompose_core.driver.run import Run

__all__ = ["Job", "Limits", "Run", "choose_solver"]
