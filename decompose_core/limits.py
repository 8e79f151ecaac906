"""The largest jobs that are accepted, checked before any memory is spent on them."""

from decompose_core.errors import InputError

MAX_COLUMNS = 10_000
MAX_GROUPS = 100_000
MAX_CELLS = 200_000_000
MAX_ROWS_TIMES_GROUPS = 2_000_000_000
MAX_CATEGORIES_TIMES_GROUPS = 20_000_000
MAX_SAVED_BYTES = 4 * 2**30
MAX_SAVED_HEADER_BYTES = 256 * 2**20


def check_table(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns (a category counts once for each of its values), "
            f"and the limit is {MAX_COLUMNS:,}. Name fewer columns."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns are past the limit of {MAX_CELLS:,} values in "
            "memory. Use fewer columns, or pass a Dask array or a folder of Parquet files."
        )


def check_groups(rows: int, groups: int) -> None:
    if groups > MAX_GROUPS:
        raise InputError(
            f"{groups:,} groups are past the limit of {MAX_GROUPS:,}. Split the table into a few "
            "large parts first, and then split each part."
        )
    if rows * groups > MAX_ROWS_TIMES_GROUPS:
        raise InputError(
            f"{rows:,} rows times {groups:,} groups is past the limit of "
            f"{MAX_ROWS_TIMES_GROUPS:,}. Split the table into a few large parts first, and then "
            "split each part."
        )


def check_categories(categories: int, groups: int) -> None:
    if categories * groups > MAX_CATEGORIES_TIMES_GROUPS:
        raise InputError(
            f"Balancing {categories:,} categories over {groups:,} groups is past the limit of "
            f"{MAX_CATEGORIES_TIMES_GROUPS:,} for their product. Merge the rare categories."
        )
