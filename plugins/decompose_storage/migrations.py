"""From the document of an older format to the newest, one format at a time."""

from collections.abc import Mapping
from typing import Any

import decompose_core as dc
from decompose_core.model.notes import BOUND
from decompose_storage.packing import unpack

Document = dict[str, Any]

PACKED = ("config", "rules", "columns", "ids", "id_column", "checks", "annotations", "bounds")
"""The keys whose values may refer to arrays, from format 2 on."""


def migrate(document: Document, arrays: Mapping[str, dc.Array]) -> Document:
    """The document as the newest format has it, with the arrays that it refers to put in."""
    version = document["version"]
    if version > 1:
        document = document | {name: unpack(document[name], arrays) for name in PACKED}
    for step in (_from_1_to_2, _from_2_to_3)[version - 1 :]:
        document = step(document)
    return document


def _from_1_to_2(document: Document) -> Document:
    """Format 2 added rules, names, sections, ranges of k, checks and the size bounds."""
    return document | {
        **dict.fromkeys(("ids", "id_column", "group_names", "sections", "checks", "bounds")),
        **{name: [] for name in ("rules", "columns", "alternatives", "alternative_figures")},
        "annotations": {},
        "is_priced": False,
    }


def _from_2_to_3(document: Document) -> Document:
    """Format 3 added `combine`, empty groups and the kinds of notes."""
    added = {"combine": "mean", "may_be_empty": False}
    return document | {
        "config": {"group_names": None, **document["config"], **added},
        "bounds": document["bounds"] and [*document["bounds"], False, None],
        "holdout": document.get("holdout"),
        # Every note of a proof began with these words.
        "notes": [(note, BOUND * note.startswith("The bound")) for note in document["notes"]],
    }
