"""The one way in which two spellings of a name are found to be the same."""

import re
import unicodedata

_SPACING = re.compile(r"(?<!\d) | (?!\d)")
_LOOKALIKES = str.maketrans(
    "’\u2018`\u00b4\u201c\u201d\u2010\u2011–—−",
    "''''\"\"-----",
    "\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\ufeff",
)


def fold_name(text: str) -> str:
    """A name without its case, spacing and Unicode form. Names that fold alike are the same.

    A space between digits stays, since 3 5 is not 35.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES))
    words = text.casefold().translate(_LOOKALIKES).split()
    return words[0] if len(words) == 1 else _SPACING.sub("", " ".join(words))
