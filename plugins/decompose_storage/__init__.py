"""The file that `Result.save` writes and `load` opens."""

import decompose_core as dc

__all__: list[str] = []


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("storage", "default", "decompose_storage.service:Storage")
