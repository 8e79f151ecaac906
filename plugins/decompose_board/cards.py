"""What the page says of each row. It is given only the columns that it may show."""

from collections.abc import Mapping, Sequence

import attrs

_MOST_ON_A_CARD = 6
_YES, _NO = {"yes", "y", "true", "x"}, {"no", "n", "false"}


@attrs.frozen(eq=False)
class Cards:
    """`columns` are listed for a selected card. Those in `on_face` are on every card."""

    names: Sequence[str]
    columns: Mapping[str, Sequence[str]]
    on_face: Sequence[str]

    def summary(self, row: int) -> str:
        parts = (_brief(title, self.columns[title][row]) for title in self.on_face)
        return " · ".join([part for part in parts if part][:_MOST_ON_A_CARD])

    def details(self, row: int) -> list[tuple[str, str]]:
        return [(title, cells[row]) for title, cells in self.columns.items() if cells[row]]


def _brief(title: str, cell: str) -> str:
    """A word speaks for itself, a number needs its column's name, and a yes needs only that."""
    word = cell.strip().casefold()
    if word in _YES or word in _NO:
        return title if word in _YES else ""
    is_number = word and not any(letter.isalpha() for letter in word)
    return f"{title}\xa0{cell.strip()}" if is_number else cell.strip()
