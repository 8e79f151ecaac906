"""Distributions as targets: SciPy's, mixtures, log-densities, and the check on fresh draws."""

import decompose_core as dc

__all__: list[str] = []


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("target", "scipy", "decompose_distributions.univariate:Univariate")
    registry.add(
        "target", "scipy_multivariate", "decompose_distributions.multivariate:Multivariate"
    )
    registry.add("distributions", "default", "decompose_distributions.service:Distributions")
