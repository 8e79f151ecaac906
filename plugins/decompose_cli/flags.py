"""Each flag's name, type and help, declared once. A command lists the flags that it takes."""

from inspect import Parameter
from pathlib import Path
from typing import Any

import typer


def flag(
    name: str, kind: Any, metavar: str, text: str, *spellings: str, default: Any = None
) -> Parameter:
    """A flag with a value, which is required if `default` is `...`. A list can be repeated."""
    option = typer.Option(default, *spellings, metavar=metavar, help=text, show_default=False)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=option, annotation=kind)


def switch(name: str, text: str) -> Parameter:
    """A flag with no value."""
    option = typer.Option(False, f"--{name.replace('_', '-')}", help=text)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=option, annotation=bool)


def argument(name: str, kind: Any, metavar: str, text: str, default: Any = ...) -> Parameter:
    """A positional argument, which is required unless it has a default."""
    value = typer.Argument(default, metavar=metavar, help=text)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=value, annotation=kind)


FILE = argument("file", Path, "FILE", "CSV, TSV, xlsx or Parquet; - for standard input.")
READING = (
    flag("separator", str, "CHAR", "The file's separator (or tab), if misjudged."),
    flag("decimal", str, "MARK", "point or comma, if the file leaves it open."),
    flag("encoding", str, "NAME", "The file's encoding, such as shift_jis."),
    flag("header", int, "LINE", "The line that names the columns; 0 for none."),
    flag("sheet", str, "NAME", "The sheet of a workbook. Default: the first."),
    flag("dates", str, "ORDER", "day-first or month-first, for dates like 01/02/2024."),
    flag("lists", list[str], "COL=yes|no", "Whether a column's cells list several values."),
)

K = flag("k", str, "N", "The number of groups; a range such as 2-12; or fewest.", "-k", "--groups")
GROUPS = (
    flag("names", str, "A,B,...", "A name for each group. It sets their number."),
    flag("group_table", Path, "FILE", "A row for each group: name, min size, max size and caps."),
    flag("by", str, "COL", "Make the groups inside each section of this column."),
)
OBJECTIVE = (
    flag(
        "columns",
        list[str],
        "COL,...",
        "Columns to make similar within a group. Default: the numeric ones.",
    ),
    flag("diverse", list[str], "COL,...", "Columns in which groups mirror the whole."),
    flag("geo", list[str], "LAT,LON", "Columns of a position, in degrees."),
    flag(
        "matrix",
        Path,
        "FILE",
        "A cost for each pair of rows: a square table, an edge list or .npy.",
    ),
    flag("loss", str, "NAME", "What to minimise; see `decompose plugins`."),
    flag("combine", str, "HOW", "The groups' losses: mean (default), sum over pairs, or max."),
)

MAX_SIZE = flag("max_size", str, "N", "The most rows: one number, or one for each group.")
SIZES = (
    flag("shares", str, "LIST", "Proportions such as 0.2,0.8, or equal, or free."),
    flag("sizes", str, "LIST", "The exact number of rows in each group."),
    flag("group_size", int, "N", "Rows in each group. Needs --diverse or --loss."),
    flag("min_size", str, "N", "The fewest rows: one number, or one for each group."),
    MAX_SIZE,
    switch("may_be_empty", "Let groups stay empty."),
    switch("ordered", "Make intervals of the one column."),
    flag("ties", str, "HOW", "split (default), or together to keep equal values."),
)
PER_ROW = (
    flag("weight", str, "COL", "Each row's weight. Shares then count weight."),
    flag("balance", list[str], "COL,...", "Categories to spread evenly."),
    flag("together", list[str], "COL", "Tags: rows with the same tag share a group."),
    flag("apart", list[str], "COL", "Tags: rows with the same tag never share a group."),
    flag("fixed", list[str], "COL", "A pinned row's group: its name, or number from 1."),
)
ID = flag("id", str, "COL", "The names or ids by which cells refer to rows.", "--id")
RULES = (
    flag("rules", list[Path], "FILE.toml", "Rules, as [[rules]] tables."),
    ID,
    flag("friends", list[str], "COL,...", "Each row gets one of the rows that it names."),
    flag("avoid", list[str], "COL,...", "Each row gets none of the rows that it names."),
    flag("allowed", list[str], "COL", "The groups open to each row; a blank is all."),
    flag("common", list[str], "COL[=N]", "Each group shares a listed value, or N of them."),
    flag("cap", list[str], "COL=N", "The most of this amount that a group may hold."),
    flag("tolerance", list[str], "[COL=]P%", "Equal totals of --weight, or of COL, within P%."),
    flag("previous", list[str], "COL", "Each row's group so far; see --max-moves."),
    flag("max_moves", list[str], "N|P%", "How many may leave that group. Default: 0."),
    flag("max_jump", int, "N", "With --ordered, the most groups that a mover may cross."),
    switch("connected", "Keep each group in one piece."),
    flag(
        "neighbours", list[Path], "EDGES.csv", "The pairs of rows that touch. Implies --connected."
    ),
    flag("smooth", float, "X", "A factor on the price of borders. Default: 1; 0 for none."),
    flag("homes", list[str], "COL", "Marks one row as the home of each group."),
)
CELLS = (
    flag("scale", str, "HOW", "auto (default), none or standard."),
    flag("missing", str, "HOW", "For blanks: error (default), impute or skip."),
)

SET = flag(
    "assignments", list[str], "KEY=VALUE", "Any option, as in loss.scale=400. Repeatable.", "--set"
)
PLUGIN = flag("plugin", list[Path], "FILE.py", "Run a file that registers components.")
SEED = flag("seed", int, "N", "The same seed gives the same split. Default: 0.")
SOLVING = (
    flag("solver", str, "NAME", "The algorithm. Default: auto."),
    SET,
    PLUGIN,
    SEED,
    flag("time_limit", float, "SECONDS", "Time to spend, and to stop after."),
)

OUT = flag(
    "out",
    Path,
    "FILE",
    "Write the groups: .csv, .tsv, .xlsx, .parquet, a .geojson map, or - to print.",
)
OUT_COLUMN = flag("out_column", str, "NAME", "The column for the groups. It replaces one so named.")
ESCAPE_FORMULAS = switch("escape_formulas", "In a CSV output, keep cells like =1+1 as text.")
COMPARE = flag("compare", str, "COL", "Also score the split in this column.")
WAITING = (
    flag("arrivals", float, "PER_MINUTE", "How many players arrive, to show waits in seconds."),
    flag("max_wait", float, "SECONDS", "With --arrivals, as many groups as keep waits this short."),
)
SAVE = flag("save", Path, "MODEL", "Save the result, for `decompose place`.")
REPORT = flag("report", Path, "PAGE.html", "Write a page that presents the groups.")
HANDOUT = flag(
    "handout", Path, "PAGE.html", "Write sheets to print: one for each group, and A to Z."
)
SHOW = flag("show", list[str], "COL,...", "Columns to put on the pages, beside those in use.")
TITLE = flag("title", str, "TEXT", "The heading of the summary and the page.")
JSON = switch("json", "Print one JSON object on standard output.")
