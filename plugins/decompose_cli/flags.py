"""The flags that commands share, with their help."""

from pathlib import Path
from typing import Annotated, Any

import typer


def flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or Parquet; - for standard input."),
]

K = Annotated[
    str | None,
    flag("N", "The number of groups; a range such as 2-12; or fewest.", "-k", "--groups"),
]
Names = Annotated[str | None, flag("A,B,...", "A name for each group. It sets their number.")]
By = Annotated[str | None, flag("COL", "Make the groups inside each section of this column.")]
Shares = Annotated[str | None, flag("LIST", "Proportions such as 0.2,0.8, or equal, or free.")]
Sizes = Annotated[str | None, flag("LIST", "The exact number of rows in each group.")]
GroupSize = Annotated[int | None, flag("N", "Rows in each group. Needs --diverse or --loss.")]
MinSize = Annotated[str | None, flag("N", "The fewest rows: one number, or one for each group.")]
MaxSize = Annotated[str | None, flag("N", "The most rows: one number, or one for each group.")]
MayBeEmpty = Annotated[bool, typer.Option("--may-be-empty", help="Let groups stay empty.")]
Ordered = Annotated[bool, typer.Option("--ordered", help="Make intervals of the one column.")]
Ties = Annotated[str | None, flag("HOW", "split (default), or together to keep equal values.")]

Columns = Annotated[
    list[str] | None,
    flag("COL,...", "Columns to make similar within a group. Default: the numeric ones."),
]
Diverse = Annotated[list[str] | None, flag("COL,...", "Columns in which groups mirror the whole.")]
Geo = Annotated[list[str] | None, flag("LAT,LON", "Columns of a position, in degrees.")]
Matrix = Annotated[
    Path | None, flag("FILE", "A cost for each pair of rows: a square table, an edge list or .npy.")
]
Scale = Annotated[str | None, flag("HOW", "auto (default), none or standard.")]
Missing = Annotated[str | None, flag("HOW", "For blanks: error (default), impute or skip.")]

Weight = Annotated[str | None, flag("COL", "Each row's weight. Shares then count weight.")]
Balance = Annotated[list[str] | None, flag("COL,...", "Categories to spread evenly.")]
Together = Annotated[list[str] | None, flag("COL", "Tags: rows with the same tag share a group.")]
Apart = Annotated[
    list[str] | None, flag("COL", "Tags: rows with the same tag never share a group.")
]
Fixed = Annotated[
    list[str] | None, flag("COL", "A pinned row's group: its name, or number from 1.")
]

Rules = Annotated[list[Path] | None, flag("FILE.toml", "Rules, as [[rules]] tables.")]
Id = Annotated[str | None, flag("COL", "The names or ids by which cells refer to rows.", "--id")]
Friends = Annotated[
    list[str] | None, flag("COL,...", "Each row gets one of the rows that it names.")
]
Avoid = Annotated[
    list[str] | None, flag("COL,...", "Each row gets none of the rows that it names.")
]
Allowed = Annotated[list[str] | None, flag("COL", "The groups open to each row; a blank is all.")]
Cap = Annotated[list[str] | None, flag("COL=N", "The most of this amount that a group may hold.")]
Previous = Annotated[list[str] | None, flag("COL", "Each row's group so far; see --max-moves.")]
MaxMoves = Annotated[list[str] | None, flag("N|P%", "How many may leave that group. Default: 0.")]
Connected = Annotated[bool, typer.Option("--connected", help="Keep each group in one piece.")]
Neighbours = Annotated[
    list[Path] | None, flag("EDGES.csv", "The pairs of rows that touch. Implies --connected.")
]
Homes = Annotated[list[str] | None, flag("COL", "Marks one row as the home of each group.")]

Loss = Annotated[str | None, flag("NAME", "What to minimise; see `decompose plugins`.")]
Combine = Annotated[
    str | None, flag("HOW", "The groups' losses: mean (default), sum over pairs, or max.")
]
Solver = Annotated[str | None, flag("NAME", "The algorithm. Default: auto.")]
Set = Annotated[
    list[str] | None, flag("KEY=VALUE", "Any option, as in loss.scale=400. Repeatable.", "--set")
]
Plugin = Annotated[list[Path] | None, flag("FILE.py", "Run a file that registers components.")]
Seed = Annotated[int | None, flag("N", "The same seed gives the same split. Default: 0.")]
TimeLimit = Annotated[float | None, flag("SECONDS", "Time to spend, and to stop after.")]

Out = Annotated[
    Path | None,
    flag("FILE", "Write the groups: .csv, .tsv, .xlsx, .parquet, a .geojson map, or - to print."),
]
EscapeFormulas = Annotated[
    bool, typer.Option("--escape-formulas", help="In a CSV output, keep cells like =1+1 as text.")
]
Save = Annotated[Path | None, flag("MODEL", "Save the result, for `decompose place`.")]
Report = Annotated[Path | None, flag("PAGE.html", "Write a page that presents the groups.")]
Title = Annotated[str | None, flag("TEXT", "The heading of the summary and the page.")]
Rounds = Annotated[int | None, flag("R", "Make so many splits, in which few pairs meet twice.")]
Draws = Annotated[int | None, flag("N", "Make so many random balanced splits, for an experiment.")]
Prove = Annotated[
    bool, typer.Option("--prove", help="Prove how near the split is to the best, in up to 30 s.")
]
Arrivals = Annotated[
    float | None, flag("PER_MINUTE", "How many players arrive, to show waits in seconds.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]

Separator = Annotated[str | None, flag("CHAR", "The file's separator (or tab), if misjudged.")]
Decimal = Annotated[str | None, flag("MARK", "point or comma, if the file leaves it open.")]
Encoding = Annotated[str | None, flag("NAME", "The file's encoding, such as shift_jis.")]
Header = Annotated[int | None, flag("LINE", "The line that names the columns; 0 for none.")]
Dates = Annotated[str | None, flag("ORDER", "day-first or month-first, for dates like 01/02/2024.")]
Sheet = Annotated[str | None, flag("NAME", "The sheet of a workbook. Default: the first.")]
