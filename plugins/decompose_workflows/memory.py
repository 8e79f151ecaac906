"""Rows that must be in memory."""

from typing import Any

from decompose_core import InputError
from decompose_core.reading.encoding import Frame
from decompose_core.reading.inputs import engine_for


def in_memory(rows: Any) -> Frame:
    if engine := engine_for(rows):
        raise InputError(
            f"Only decompose and start take a {type(engine).__name__} collection: evaluate, audit, "
            "predict and extend do not work on a cluster. Pass rows that are in memory, as "
            "compute() gives them."
        )
    return Frame.of(rows)
