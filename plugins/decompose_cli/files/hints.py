"""What a user can say about a file, and how large a file may be."""

import attrs

MAX_FILE_BYTES = 2**30
MAX_COLUMNS = 10_000
MAX_CELLS = 200_000_000
MAX_WORKBOOK_CELLS = 10_000_000


@attrs.frozen
class Hints:
    """Answers to what a file leaves open; None means that the reader works it out."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | None = None
