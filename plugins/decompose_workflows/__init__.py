"""Work that takes several runs, or that starts from a result. Each makes jobs from a job."""

import decompose_core as dc

__all__: list[str] = []


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("workflows", "default", "decompose_workflows.service:Workflows")
