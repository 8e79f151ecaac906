"""The public calls, the one loop around a solver, and the checks of what it returns."""

from decompose_core.running.run import Run
