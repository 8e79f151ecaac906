"""The command line. Only the flags are declared here, so that `--help` loads nothing else."""

import errno
import gc
import importlib
import os
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from decompose_cli import flags as f


class _Command(TyperCommand):
    """Refuses a second value for a flag that takes one, where the parser would drop the first."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option, count in Counter(given).items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                name = option.opts[0]
                print(f"Error: {name} is given {count} times. Give it once.", file=sys.stderr)
                raise typer.Exit(2)
        return super().parse_args(ctx, args)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Looking for cycles among the objects that imports make, and again at exit, is a fifth of
    # the time of a small job.
    gc.set_threshold(100_000)
    try:
        app(prog_name="decompose")
    finally:
        gc.freeze()


def _dispatch(command: str, given: dict[str, Any]) -> None:
    try:
        from decompose_cli.console import execute

        module = importlib.import_module(f"decompose_cli.commands.{command}")
        status = execute(module.run, given)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        status = 1
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            raise
        # Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:  # The reader has left, as `head` does.
            raise typer.Exit(1) from None
        print(f"Error: Cannot write: {error.strerror}. Make room on the disk.", file=sys.stderr)
        status = 2
    raise typer.Exit(status)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"decompose {version('decompose-core')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Split a table or a distribution into groups of chosen sizes, similar or diverse."""


@app.command(cls=_Command)
def split(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="CSV, TSV, xlsx, Parquet or a folder of Parquet files; - for standard input.",
        ),
    ] = None,
    k: f.K = None,
    names: f.Names = None,
    by: f.By = None,
    columns: f.Columns = None,
    diverse: f.Diverse = None,
    geo: f.Geo = None,
    matrix: f.Matrix = None,
    loss: f.Loss = None,
    combine: f.Combine = None,
    rounds: f.Rounds = None,
    draws: f.Draws = None,
    out: f.Out = None,
    escape_formulas: f.EscapeFormulas = False,
    shares: f.Shares = None,
    sizes: f.Sizes = None,
    group_size: f.GroupSize = None,
    min_size: f.MinSize = None,
    max_size: f.MaxSize = None,
    may_be_empty: f.MayBeEmpty = False,
    ordered: f.Ordered = False,
    ties: f.Ties = None,
    weight: f.Weight = None,
    balance: f.Balance = None,
    together: f.Together = None,
    apart: f.Apart = None,
    fixed: f.Fixed = None,
    rules: f.Rules = None,
    id: f.Id = None,
    friends: f.Friends = None,
    avoid: f.Avoid = None,
    allowed: f.Allowed = None,
    cap: f.Cap = None,
    previous: f.Previous = None,
    max_moves: f.MaxMoves = None,
    connected: f.Connected = False,
    neighbours: f.Neighbours = None,
    homes: f.Homes = None,
    scale: f.Scale = None,
    missing: f.Missing = None,
    compare: Annotated[str | None, f.flag("COL", "Also score the split in this column.")] = None,
    prove: f.Prove = False,
    arrivals: f.Arrivals = None,
    save: f.Save = None,
    report: f.Report = None,
    title: f.Title = None,
    json: f.Json = False,
    solver: f.Solver = None,
    assignments: f.Set = None,
    plugin: f.Plugin = None,
    seed: f.Seed = None,
    time_limit: f.TimeLimit = None,
    scheduler: Annotated[
        str | None, f.flag("ADDRESS", "Split Parquet files on this Dask cluster; local starts one.")
    ] = None,
    separator: f.Separator = None,
    decimal: f.Decimal = None,
    encoding: f.Encoding = None,
    header: f.Header = None,
    sheet: f.Sheet = None,
    dates: f.Dates = None,
) -> None:
    """Split the rows of a table into groups.

    \b
    Leagues:      split players.csv -k 6 --columns rating --loss elo-rating --out leagues.csv
    Teams:        split pupils.csv --group-size 5 --diverse grade --balance sex --out teams.csv
    Classes:      split year.csv --names A,B,C --id name --friends friends --diverse maths
    Territories:  split towns.csv -k 8 --geo lat,lon --weight population --out areas.csv
    Experiments:  split units.csv --names treated,control --draws 1000 --out draws.csv
    Workshops:    split guests.csv --group-size 4 --rounds 5 --out tables.csv
    Pair costs:   split stops.csv -k 5 --matrix minutes.csv --out routes.csv
    """
    _dispatch("split", locals())


@app.command(cls=_Command)
def place(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A result from `split --save`.")],
    file: f.File,
    out: f.Out = None,
    escape_formulas: f.EscapeFormulas = False,
    extend: Annotated[
        bool, typer.Option("--extend", help="Add the rows to the groups, keeping sizes and rules.")
    ] = False,
    save: f.Save = None,
    report: f.Report = None,
    json: f.Json = False,
    columns: Annotated[
        list[str] | None, f.flag("COL,...", "This file's names for the saved columns, in order.")
    ] = None,
    matrix: Annotated[
        Path | None, f.flag("FILE", "The new rows' costs to the saved rows, as for split.")
    ] = None,
    weight: f.Weight = None,
    balance: f.Balance = None,
    together: f.Together = None,
    apart: f.Apart = None,
    fixed: f.Fixed = None,
    id: f.Id = None,
    rules: Annotated[
        list[Path] | None, f.flag("FILE.toml", "Rules in place of the saved ones.")
    ] = None,
    max_size: f.MaxSize = None,
    seed: f.Seed = None,
    plugin: f.Plugin = None,
    separator: f.Separator = None,
    decimal: f.Decimal = None,
    encoding: f.Encoding = None,
    header: f.Header = None,
    sheet: f.Sheet = None,
    dates: f.Dates = None,
) -> None:
    """Put newcomers into saved groups, and move nobody.

    Each row goes where the saved cut-offs or prices send it. With --extend the sizes and rules
    count too, and are read from the same columns as in the first run.
    """
    _dispatch("place", locals())


@app.command(cls=_Command)
def evaluate(
    file: f.File,
    labels: Annotated[str, f.flag("COL", "The column that names each row's group.")],
    columns: f.Columns = None,
    diverse: f.Diverse = None,
    geo: f.Geo = None,
    matrix: f.Matrix = None,
    loss: f.Loss = None,
    combine: f.Combine = None,
    k: Annotated[str | None, f.flag("N", "The number of groups.", "-k", "--groups")] = None,
    names: f.Names = None,
    by: f.By = None,
    shares: f.Shares = None,
    sizes: f.Sizes = None,
    group_size: f.GroupSize = None,
    min_size: f.MinSize = None,
    max_size: f.MaxSize = None,
    may_be_empty: f.MayBeEmpty = False,
    ordered: f.Ordered = False,
    ties: f.Ties = None,
    weight: f.Weight = None,
    balance: f.Balance = None,
    together: f.Together = None,
    apart: f.Apart = None,
    fixed: f.Fixed = None,
    rules: f.Rules = None,
    id: f.Id = None,
    friends: f.Friends = None,
    avoid: f.Avoid = None,
    allowed: f.Allowed = None,
    cap: f.Cap = None,
    previous: f.Previous = None,
    max_moves: f.MaxMoves = None,
    connected: f.Connected = False,
    neighbours: f.Neighbours = None,
    homes: f.Homes = None,
    scale: f.Scale = None,
    missing: f.Missing = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also find the best split with the same sizes.")
    ] = False,
    report: f.Report = None,
    title: f.Title = None,
    json: f.Json = False,
    assignments: f.Set = None,
    plugin: f.Plugin = None,
    separator: f.Separator = None,
    decimal: f.Decimal = None,
    encoding: f.Encoding = None,
    header: f.Header = None,
    sheet: f.Sheet = None,
    dates: f.Dates = None,
) -> None:
    """Score a split that the table already has, and check it against rules."""
    _dispatch("evaluate", locals())


@app.command(cls=_Command)
def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG.toml", help="The problem.")],
    out: f.Out = None,
    escape_formulas: f.EscapeFormulas = False,
    save: f.Save = None,
    report: f.Report = None,
    json: f.Json = False,
    solver: f.Solver = None,
    assignments: f.Set = None,
    plugin: f.Plugin = None,
    seed: f.Seed = None,
    time_limit: f.TimeLimit = None,
) -> None:
    """Solve the problem in a config file: a table or a distribution."""
    _dispatch("run", locals())


@app.command(cls=_Command)
def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Leave it out for a list.")
    ] = None,
    out: f.Out = None,
    save: f.Save = None,
    report: f.Report = None,
    json: f.Json = False,
    solver: f.Solver = None,
    assignments: f.Set = None,
    plugin: f.Plugin = None,
    seed: f.Seed = None,
    time_limit: f.TimeLimit = None,
    figure: Annotated[
        Path | None, f.flag("FILE", "Draw the paper's figure of it, as .png, .svg or .pdf.")
    ] = None,
) -> None:
    """List the paper's examples, or run one beside its optimum."""
    _dispatch("example", locals())


@app.command(cls=_Command)
def plugins(json: f.Json = False, plugin: f.Plugin = None) -> None:
    """List the components, with their options and packages."""
    _dispatch("plugins", locals())


@app.command(cls=_Command)
def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The component's name.")],
    kind: Annotated[
        str, f.flag("KIND", "Such as loss (default), penalty or solver.", "--kind")
    ] = "loss",
) -> None:
    """Write a package to start from, in ./NAME."""
    _dispatch("new_plugin", locals())
