"""Rows that must be in memory."""

from typing import Any

import decompose_core as dc
from decompose_core.reading.encoding import Frame
from decompose_core.reading.inputs import engine_for


def in_memory(rows: Any) -> Frame:
    if engine := engine_for(rows):
        raise dc.InputError(
            f"Only decompose and start take a {type(engine).__name__} collection: evaluate, audit, "
            "predict and extend do not work on a cluster. Pass rows that are in memory, as "
            "compute() gives them."
        )
    return Frame.of(rows)
