"""The constraint-controlled gradient flow, its parts, and checks of the paper's theorems."""

import decompose_core as dc


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("score", "kde", "decompose_flow.scores:Kde")
    registry.add("score", "gaussian", "decompose_flow.scores:Gaussian")
