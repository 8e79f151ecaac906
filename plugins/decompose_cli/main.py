"""The command line. Only the flags are declared here, so that `--help` loads nothing else."""

import errno
import gc
import importlib
import inspect
import os
import sys
from collections import Counter
from collections.abc import Callable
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


def _command(*flags: inspect.Parameter) -> Callable[[Any], Any]:
    """Make a function a command with these flags, which Typer reads from its signature."""

    def register(function: Any) -> Any:
        function.__signature__ = inspect.Signature(flags)
        return app.command(cls=_Command)(function)

    return register


def _dispatch(command: str, given: dict[str, Any]) -> None:
    try:
        from decompose_cli.console import execute

        module = importlib.import_module(f"decompose_cli.commands.{command}")
        status = execute(module.run, given)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        status = 1
    except OSError as error:
        from decompose_cli.console import is_closed_pipe

        is_closed = is_closed_pipe(error)
        if not is_closed and error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            raise
        # Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if is_closed:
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


@_command(
    f.argument(
        "file",
        Path,
        "FILE",
        "CSV, TSV, xlsx, Parquet or a folder of Parquet files; - for standard input.",
        default=None,
    ),
    f.K,
    *f.GROUPS,
    *f.OBJECTIVE,
    f.flag("rounds", int, "R", "Make so many splits, in which few pairs meet twice."),
    f.flag("draws", int, "N", "Make so many random balanced splits, for an experiment."),
    f.flag("clusters", str, "COL", "With --draws, assign whole clusters, such as clinics."),
    f.OUT,
    f.OUT_COLUMN,
    f.ESCAPE_FORMULAS,
    *f.SIZES,
    *f.PER_ROW,
    *f.RULES,
    *f.CELLS,
    f.COMPARE,
    f.switch("prove", "Prove how near the split is to the best, in up to 30 s."),
    *f.WAITING,
    f.SAVE,
    f.REPORT,
    f.HANDOUT,
    f.SHOW,
    f.TITLE,
    f.JSON,
    *f.SOLVING,
    f.flag(
        "scheduler", str, "ADDRESS", "Split Parquet files on this Dask cluster; local starts one."
    ),
    *f.READING,
)
def split(**given: Any) -> None:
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
    _dispatch("split", given)


@_command(
    f.argument("file", Path, "FILE", "A table of up to 2,000 rows.", default=None),
    f.flag("labels", str, "COL", "Start from the groups in this column, and not a new split."),
    f.flag("port", int, "N", "The port on 127.0.0.1. Default: 0, any that is free.", default=0),
    f.switch("no_browser", "Only print the address."),
    f.K,
    *f.GROUPS,
    *f.OBJECTIVE,
    *f.SIZES,
    *f.PER_ROW,
    *f.RULES,
    *f.CELLS,
    f.flag("out", Path, "FILE", "What Save writes. Default: NAME.groups.csv, beside the table."),
    f.OUT_COLUMN,
    f.ESCAPE_FORMULAS,
    f.SAVE,
    f.REPORT,
    f.COMPARE,
    *f.WAITING,
    f.HANDOUT,
    f.SHOW,
    f.TITLE,
    *f.SOLVING,
    *f.READING,
)
def board(**given: Any) -> None:
    """Change a split by hand, on a page in your browser.

    Drag cards, see which rules break, lock what must stay, and mend the rest.
    """
    _dispatch("board", given)


@_command(
    f.argument("model", Path, "MODEL", "A result from `split --save`."),
    f.FILE,
    f.OUT,
    f.OUT_COLUMN,
    f.ESCAPE_FORMULAS,
    f.switch("extend", "Add the rows to the groups, keeping sizes and rules."),
    f.SAVE,
    f.REPORT,
    f.JSON,
    f.flag("columns", list[str], "COL,...", "This file's names for the saved columns, in order."),
    f.flag("matrix", Path, "FILE", "The new rows' costs to the saved rows, as for split."),
    *f.PER_ROW,
    f.ID,
    f.flag("rules", list[Path], "FILE.toml", "Rules in place of the saved ones."),
    f.MAX_SIZE,
    f.SEED,
    f.PLUGIN,
    *f.READING,
)
def place(**given: Any) -> None:
    """Put newcomers into saved groups, and move nobody.

    Each row goes where the saved cut-offs or prices send it. With --extend the sizes and rules
    count too, and are read from the same columns as in the first run.
    """
    _dispatch("place", given)


@_command(
    f.FILE,
    f.flag("labels", str, "COL", "The column that names each row's group.", default=...),
    *f.OBJECTIVE,
    f.flag("k", str, "N", "The number of groups.", "-k", "--groups"),
    *f.GROUPS,
    *f.SIZES,
    *f.PER_ROW,
    *f.RULES,
    *f.CELLS,
    f.switch("compare", "Also find the best split with the same sizes."),
    f.REPORT,
    f.HANDOUT,
    f.SHOW,
    f.TITLE,
    f.JSON,
    f.SET,
    f.PLUGIN,
    *f.READING,
)
def evaluate(**given: Any) -> None:
    """Score a split that the table already has, and check it against rules."""
    _dispatch("evaluate", given)


@_command(
    f.argument("config", Path, "CONFIG.toml", "The problem."),
    f.OUT,
    f.OUT_COLUMN,
    f.ESCAPE_FORMULAS,
    f.SAVE,
    f.REPORT,
    f.SHOW,
    f.JSON,
    *f.SOLVING,
)
def run(**given: Any) -> None:
    """Solve the problem in a config file: a table or a distribution."""
    _dispatch("run", given)


@_command(
    f.argument("name", str, "[NAME]", "Leave it out for a list.", default=None),
    f.OUT,
    f.SAVE,
    f.REPORT,
    f.JSON,
    *f.SOLVING,
    f.flag("figure", Path, "FILE", "Draw the paper's figure of it, as .png, .svg or .pdf."),
)
def example(**given: Any) -> None:
    """List the paper's examples, or run one beside its optimum."""
    _dispatch("example", given)


@_command(f.JSON, f.PLUGIN)
def plugins(**given: Any) -> None:
    """List the components, with their options and packages."""
    _dispatch("plugins", given)


@_command(
    f.argument("name", str, "NAME", "The component's name."),
    f.flag(
        "kind", str, "KIND", "Such as loss (default), penalty or solver.", "--kind", default="loss"
    ),
)
def new_plugin(**given: Any) -> None:
    """Write a package to start from, in ./NAME."""
    _dispatch("new_plugin", given)
