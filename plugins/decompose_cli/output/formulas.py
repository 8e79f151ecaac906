"""Text that a spreadsheet would run as a formula when it opens a CSV file."""

import polars as pl

_OPENS_A_FORMULA = r"^\s*[=+\-@]\s*\S"
# Signed numbers, also with a currency or a unit, and dashes that stand for a blank.
_AMOUNT = r"\p{Sc}?[\d.,'\s]+([eE][-+]?\d+)?[\p{L}\p{Sc}%°]*"
_HARMLESS = rf"^\s*([-+=]+|[-+]\s*((?i:inf|infinity)|{_AMOUNT}))\s*$"


def are_formulas(text: pl.Series) -> pl.Series:
    opening = text.str.contains(_OPENS_A_FORMULA).fill_null(False)
    return opening & ~text.str.contains(_HARMLESS) if opening.any() else opening


def escaped(text: pl.Series) -> pl.Series:
    """With an apostrophe before each formula, which makes it text."""
    return ("'" + text).zip_with(are_formulas(text), text).alias(text.name)


def unescaped(text: pl.Series) -> pl.Series:
    return text.str.replace(r"^'(\s*[=+\-@])", "${1}")
