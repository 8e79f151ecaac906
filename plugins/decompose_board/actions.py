"""What the page can ask for. A request that is not exactly one of these is refused."""

from typing import Annotated

import msgspec

Position = Annotated[int, msgspec.Meta(ge=0)]


class Action(msgspec.Struct, tag=str.lower, tag_field="action", forbid_unknown_fields=True):
    """`version` is that of the state on the page, so a tab that is behind changes nothing."""

    version: int


class Move(Action):
    row: Position
    group: Position


class Swap(Action):
    row: Position
    other: Position


class Lock(Action):
    rows: list[Position]
    locked: bool


class Undo(Action):
    pass


class Redo(Action):
    pass


class Mend(Action):
    pass


class Split(Action):
    pass


class Stop(Action):
    pass


class Apply(Action):
    pass


class Discard(Action):
    pass


class Save(Action):
    pass


decode = msgspec.json.Decoder(
    Move | Swap | Lock | Undo | Redo | Mend | Split | Stop | Apply | Discard | Save
).decode
