"""What reaches the terminal: the answer on standard output, and the rest on standard error."""

import contextlib
import errno
import functools
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import decompose_core as dc
from decompose_cli.plugin_file import fault_in_plugin, load_plugin

# A command's parameters by name, as `main` declares them.
Flags = Mapping[str, Any]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_BOTH_SPELLINGS = re.compile(r"\w+=(?:'\w+'(?: or '\w+')?)? \((--[^)]*)\)")
_START = r"(?<![\w'\"/.=-])"
_SETTING = re.compile(_START + r"(combine|missing|scale|shares|ties)='(\w+)'(?: or '(\w+)')?")
# The library names no flag. These are its words for what a flag does.
_FLAGS = {
    "columns=": "--columns",
    "costs=": "--matrix",
    "dc.register()": "--plugin FILE.py",
    "extend()": "decompose place --extend",
    "group_size": "--group-size",
    "max_size": "--max-size",
    "may_be_empty": "--may-be-empty",
    "min_size": "--min-size",
    "prove()": "--prove",
    "sample_weight": "--weight",
    "time_limit": "--time-limit",
    "use the rule 'homes'": "use --homes",
    "use the rule 'total'": "use --cap COLUMN=N",
}
_ARGUMENT = re.compile(_START + f"({'|'.join(map(re.escape, _FLAGS))})" + r"(?![\w/=]|\.\w)")
_FROM_ZERO = re.compile(r"rows? (\d+(?:, \d+)*)( and [\d,]+ more)? \(counting from 0\)")


def say(text: str) -> None:
    if text:
        print(_printable(text), file=sys.stderr)


def warn(text: str) -> None:
    say(f"Warning: {text}")


def _printable(text: str) -> str:
    """Text from a file is shown, and never obeyed by the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader has left, as `head` does. Windows reports that as an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return error.errno == errno.EPIPE or on_windows


def execute(command: Callable[[Flags], str], flags: Flags) -> int:
    """Run a command, print its answer or its one error, and give the exit status."""
    # A config file uses the library's own names.
    reworded = str if "config" in flags else in_flags
    warn_once = functools.cache(warn)
    try:
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("default", dc.DecomposeWarning)
            # We say this ourselves, as the library sees only the columns that are used.
            warnings.filterwarnings("ignore", "(together|apart) reads .* as tags")
            warnings.showwarning = lambda message, *_, **__: warn_once(reworded(str(message)))
            for path in flags.get("plugin") or ():
                load_plugin(path)
            answer = command(flags)
    except dc.DecomposeError as error:
        say(f"Error: {reworded(str(error))}")
        return 2
    except MemoryError:
        say("Error: Out of memory. Use fewer columns or groups, or a folder of Parquet files.")
        return 1
    except Exception as error:
        if not (fault := fault_in_plugin(error) or _fault_in_metadata(error)):
            raise
        say(f"Error: {fault}")
        return 2
    if answer:
        print(answer if flags.get("json") else _printable(answer), flush=True)
    return 0


def _fault_in_metadata(error: Exception) -> str | None:
    """Other libraries, such as Dask, read every package's entry points when they start."""
    modules = {
        frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)
    }
    if modules & {"importlib.metadata", "importlib_metadata"} and not isinstance(
        error, ImportError
    ):
        return (
            f"An installed package has a malformed entry_points.txt ({error}). `decompose plugins` "
            "names it. Install it again, or remove it."
        )
    return None


def in_flags(message: str) -> str:
    """A message of the library, with flags in place of Python's arguments."""
    message = _BOTH_SPELLINGS.sub(lambda match: match[1].replace(", ", " or "), message)
    message = _SETTING.sub(
        lambda m: " or ".join(f"--{m[1]} {value}" for value in m.groups()[1:] if value), message
    )
    return _ARGUMENT.sub(lambda match: _FLAGS[match[1]], message)


@contextlib.contextmanager
def naming_rows(
    where: Callable[[Sequence[int]], str],
    errors: tuple[type[dc.InputError], ...] = (dc.InputError,),
) -> Iterator[None]:
    """Reword the library's row positions, in errors and warnings, as places in the user's file."""
    show = warnings.showwarning

    def located(match: re.Match[str]) -> str:
        return where([int(row) for row in match[1].split(", ")]) + (match[2] or "")

    def show_located(message: Any, *rest: Any, **more: Any) -> None:
        show(_FROM_ZERO.sub(located, str(message)), *rest, **more)

    warnings.showwarning = show_located
    try:
        yield
    except errors as error:
        if not error.rows:
            raise
        positions = rf"\brows? {', '.join(map(str, error.rows))}\b( \(counting from 0\))?"
        named = where(error.rows)
        raise dc.InputError(re.sub(positions, lambda _: named, str(error), count=1)) from None
    finally:
        warnings.showwarning = show


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
