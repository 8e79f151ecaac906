"""A loss that is not a pairwise kernel: the log-volume of a group."""

import decompose_core as dc

decompose_interface = 1


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("loss", "log-volume", "decompose_volume.loss:LogVolume")
