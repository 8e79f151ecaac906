"""An integrator, a score estimator and a solver."""

import decompose_core as dc

decompose_interface = 1


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("integrator", "rk4", "decompose_methods.rk4:RungeKutta")
    registry.add("score", "student", "decompose_methods.student:Student")
    registry.add("solver", "slices", "decompose_methods.slices:Slices")
