"""Sentences for the user, each with a kind, so that no code has to read their words."""

from typing import Self

READING = "reading"
"""How an argument or a cell was understood."""
SOLVER = "solver"
"""Why the solver was chosen."""
BOUND = "bound"
"""What the last proof has to say. The next proof replaces these."""


class Note(str):
    """Text with a `kind`. A note that a rule wrote has the kind `of_rule(name)`."""

    kind: str

    def __new__(cls, text: str, kind: str = "") -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        return note


def note_of_kind(text: str, kind: str) -> str:
    return Note(text, kind) if kind else text


def of_rule(name: str) -> str:
    return f"rule {name}"


def kind_of(note: str) -> str:
    """Plain text, such as a solver's note, has no kind."""
    return note.kind if isinstance(note, Note) else ""
