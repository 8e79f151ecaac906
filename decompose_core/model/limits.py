"""The largest jobs that are accepted, checked before any memory is spent on them."""

from decompose_core.errors import InputError

MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_GROUPS = 40_000
MAX_SECTIONS = 20_000
MAX_ROUNDS = 1_000
MAX_DRAWS = 100_000
MAX_CELLS = 100_000_000
MAX_SINGLE_CELLS = 1_000_000_000
MAX_DENSE_MATRIX_ROWS = 20_000
MAX_ROWS_TIMES_GROUPS = 2_000_000_000
MAX_CATEGORIES_TIMES_GROUPS = 20_000_000
MAX_SAVED_BYTES = 2 * 2**30
MAX_SAVED_HEADER_BYTES = 64 * 2**20


def check_table(rows: int, columns: int, is_single: bool = False) -> None:
    """`is_single` if the values stay in single precision."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns (a category counts once for each of its values), "
            f"and the limit is {MAX_COLUMNS:,}. Name fewer columns, or reduce them first, as with "
            "scikit-learn's TruncatedSVD."
        )
    if rows > MAX_ROWS:
        raise InputError(
            f"{rows:,} rows are past the limit of {MAX_ROWS:,} in memory. Pass a Dask array or a "
            "folder of Parquet files."
        )
    if rows * columns > (MAX_SINGLE_CELLS if is_single else MAX_CELLS):
        raise InputError(
            f"{rows:,} rows of {columns:,} columns are past the limit of {MAX_CELLS:,} values in "
            f"memory, zeros included. It is {MAX_SINGLE_CELLS:,} for similar groups, with no "
            "rules, of a whole float32 array that is not scaled. Use fewer columns, or pass a "
            "Dask array or a folder of Parquet files."
        )


def check_matrix(rows: int, is_sparse: bool) -> None:
    if not is_sparse and rows > MAX_DENSE_MATRIX_ROWS:
        raise InputError(
            f"A dense matrix of {rows:,} rows is past the limit of {MAX_DENSE_MATRIX_ROWS:,}: a "
            f"copy would take {8 * rows**2 / 1e9:,.1f} GB. Keep each row's nearest neighbours, in "
            "a SciPy sparse matrix or an edge list."
        )
    check_table(rows, 1)


def check_groups(groups: int) -> None:
    if groups > MAX_GROUPS:
        raise InputError(
            f"{groups:,} groups are past the limit of {MAX_GROUPS:,}. Split the table into a few "
            "large parts first, and then split each part."
        )


def check_sections(sections: int) -> None:
    if sections > MAX_SECTIONS:
        raise InputError(
            f"by makes {sections:,} sections, past the limit of {MAX_SECTIONS:,}. Check that it "
            "names the right column, or split a part of the table at a time."
        )


def check_rows_times_groups(rows: int, groups: int) -> None:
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
