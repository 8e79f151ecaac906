"""Choosing the job for a table in memory."""

import contextlib
import shlex
from collections.abc import Iterator
from pathlib import Path

import decompose_core as dc
from decompose_cli.arguments.columns import FEATURES, Columns
from decompose_cli.arguments.implied import with_implied
from decompose_cli.arguments.table import arguments_for
from decompose_cli.console import Flags, naming_rows, say, warn
from decompose_cli.files.sheet import Sheet, listing
from decompose_cli.jobs.draws import make_draws
from decompose_cli.jobs.rounds import make_rounds
from decompose_cli.jobs.single import make_split
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import COUNTS, Settings

_SEVERAL = {"rounds": make_rounds, "draws": make_draws}
_FOR_ONE_SPLIT = ("save", "compare", "prove", "arrivals")


def check_flags(flags: Flags) -> None:
    """Refuse, before any file is read, flags that cannot go together."""
    several = [name for name in _SEVERAL if flags.get(name) is not None]
    if len(several) > 1:
        raise dc.InputError("--rounds and --draws are two different jobs. Give one of them.")
    for name in several:
        if flags[name] < 1:
            raise dc.InputError(f"--{name} takes a number from 1 up, not {flags[name]}.")
        if single := [other for other in _FOR_ONE_SPLIT if flags.get(other)]:
            raise dc.InputError(
                f"--{single[0]} is for one split, and --{name} makes several. Leave it out."
            )
    if flags.get("draws") and flags.get("handout"):
        raise dc.InputError(
            "--handout is for one split, and --draws makes many. Write them with --out, and give "
            "the chosen one to: decompose evaluate FILE --labels draw_1 --handout PAGE.html"
        )
    if flags.get("clusters") is not None and flags.get("draws") is None:
        raise dc.InputError("--clusters is for --draws. For one split, use --together.")
    if (rate := flags.get("arrivals")) is not None and not 0 < rate < float("inf"):
        raise dc.InputError(f"--arrivals takes the players in a minute, above 0, not {rate:g}.")


def check_counted(settings: Settings) -> None:
    if not settings.keys() & COUNTS:
        rules = {rule["name"] for rule in settings.get("rules", ())}
        is_bounded = "max_size" in settings or "total" in rules
        raise dc.InputError(
            "How many groups? Add -k N, or --names, --group-size, --sizes or --shares."
            + " For as few as the bounds allow, add -k fewest." * is_bounded
        )


def split_sheet(columns: Columns, settings: Settings, delivery: Delivery, flags: Flags) -> str:
    sheet = columns.sheet
    delivery.check_room(sheet.height, sheet.cells.width + (flags.get("draws") or 0))
    rivals = columns.find("compare", flags.get("compare"))
    measured = "diverse" if flags.get("draws") and "loss" not in settings else "columns"
    settings = with_implied(columns, settings, flags)
    reserved = [*rivals, *columns.find("clusters", flags.get("clusters"))]
    arguments = arguments_for(columns, settings, reserved, measured)
    delivery = delivery.with_columns(columns, flags)
    if "config" not in flags:
        check_counted(arguments)
    if len(lists := flags.get("friends") or ()) > 1:
        say(
            "Each --friends asks for a friend from its own column. For one friend from any of "
            f"them, write --friends {shlex.quote(','.join(lists))}."
        )
    warn_of_sorted_groups(columns, settings, arguments)
    job = next((job for name, job in _SEVERAL.items() if flags.get(name)), make_split)
    with naming_rows(sheet.where), _offering_nearest(sheet, delivery):
        answer = job(columns, arguments, delivery, flags)
    if not any(map(flags.get, ("out", "json", "report", "handout", "rounds"))):
        say("To see who is in which group, add --out FILE or --report PAGE.html.")
    return answer


def warn_of_sorted_groups(columns: Columns, settings: Settings, arguments: Settings) -> None:
    """Who asks for classes or folds by rules alone does not expect them sorted by some column."""
    if any(settings.get(key) for key in (*FEATURES, "loss")):
        return
    named = {*arguments, *(rule["name"] for rule in arguments.get("rules", ()))}
    is_social = named & {"balance", "together", "apart", "friends", "avoid"}
    if is_social and not arguments.get("ordered") and (used := columns.roles.get("columns")):
        warn(
            f"No column was named, so rows with similar {listing(used, 5)} are put together, low "
            "with low and high with high. For groups that each mirror the whole, name columns "
            "with --diverse. For the rules alone, add --loss none. To confirm, use --columns."
        )


@contextlib.contextmanager
def _offering_nearest(sheet: Sheet, delivery: Delivery) -> Iterator[None]:
    """If no split keeps the rules, show the one that came closest, and write it aside."""
    try:
        yield
    except dc.NoSplitFoundError as error:
        if (nearest := error.nearest) is not None:
            say(f"The nearest split:\n{presenting.summary(nearest, sheet=sheet)}\n")
            if aside := delivery.aside():
                aside.deliver(nearest, f"{Path(sheet.source).name}: the nearest split", sheet)
        raise
