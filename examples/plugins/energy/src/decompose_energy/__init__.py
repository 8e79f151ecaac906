"""An energy-distance penalty, and a floor under each group's mean."""

import decompose_core as dc

decompose_interface = 1


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("penalty", "energy", "decompose_energy.distance:Energy")
    registry.add("penalty", "mean-floor", "decompose_energy.floor:MeanFloor")
