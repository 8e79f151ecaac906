"""Telling a table in memory from one that an engine holds."""

from typing import Any

import numpy as np

from decompose_core import registry
from decompose_core.errors import InputError
from decompose_core.interfaces import Engine
from decompose_core.reading.encoding import Frame


def engine_for(rows: Any) -> Engine | None:
    if isinstance(rows, np.ndarray | list | tuple | dict | Frame):
        return None
    engines = (registry.create("engine", name) for name in registry.names("engine"))
    return next((engine for engine in engines if engine.accepts(rows)), None)


def in_memory(rows: Any) -> Frame:
    if engine := engine_for(rows):
        raise InputError(
            f"Only decompose and start take a {type(engine).__name__} collection: evaluate, audit, "
            "predict and extend do not work on a cluster. Pass rows that are in memory, as "
            "compute() gives them."
        )
    return Frame.of(rows)
