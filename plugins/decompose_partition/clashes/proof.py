"""The wording that all proofs share."""

from collections.abc import Iterator
from typing import Any

import decompose_core as dc

DROP_ONE = "Drop one of the rules, or make it soft"

Proofs = Iterator[dc.ImpossibleError]


def impossible(reason: str, cure: str, rows: Any = (), groups: float = 0) -> dc.ImpossibleError:
    """The error for one proof. It also holds for any k below `groups`."""
    error = dc.ImpossibleError(f"Proved impossible: {reason}. {cure}.", rows=rows)
    error.groups_needed = int(min(groups, 2**40))
    return error
