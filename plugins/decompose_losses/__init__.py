"""The built-in losses and share costs."""

import decompose_core as dc

__all__: list[str] = []


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("loss", "variance", "decompose_losses.variance:Variance")
    registry.add("loss", "diversity", "decompose_losses.variance:Diversity")
    registry.add("loss", "elo", "decompose_losses.elo:Elo")
    registry.add("loss", "elo-rating", "decompose_losses.elo:EloRating")
    registry.add("loss", "distance", "decompose_losses.distance:Distance")
    registry.add("loss", "none", "decompose_losses.nothing:NoLoss")
    registry.add("loss", "cosine", "decompose_losses.cosine:Cosine")
    registry.add("loss", "precomputed", "decompose_losses.precomputed:Precomputed")
    registry.add("share_cost", "power", "decompose_losses.share_costs:Power")
