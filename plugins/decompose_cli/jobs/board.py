"""From the flags and the table to a board: where it starts, what it shows and what it writes."""

import glob
import hashlib
import itertools
import json
import tempfile
from collections.abc import Collection
from pathlib import Path

import attrs
import numpy as np

import decompose_core as dc
from decompose_board.board import Board, Outputs
from decompose_board.cards import Cards
from decompose_board.draft import Draft, DraftFile
from decompose_board.job import Job, with_settled_groups
from decompose_cli.arguments.columns import Columns
from decompose_cli.arguments.group_names import stated_count
from decompose_cli.arguments.implied import with_implied
from decompose_cli.arguments.labels import as_labels, named_groups, read_labels
from decompose_cli.arguments.table import arguments_for
from decompose_cli.console import Flags, naming_rows, say, warn
from decompose_cli.files.sheet import Sheet
from decompose_cli.jobs.table import check_counted, warn_of_sorted_groups
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import Settings, table_settings

_MOST_ROWS = 2_000
_KEPT_SUFFIXES = (".tsv", ".xlsx", ".parquet", ".geojson")
_ON_THE_FACE = ("balance", "diverse", "columns", "total", "sample_weight", "count")
_NAMING_GROUPS = ("k", "group_names", "group_size", "sizes", "shares", "missing")


def open_board(flags: Flags) -> Board:
    settings, file = table_settings(flags), flags["file"]
    if file is None and flags["matrix"] is None:
        raise dc.InputError("Which table? Name its file, as in: decompose board pupils.csv -k 4")
    columns = Columns.open(file, flags)
    sheet = columns.sheet
    if sheet.height > _MOST_ROWS:
        raise dc.InputError(
            f"The board takes up to {_MOST_ROWS:,} rows, and {sheet.source} has {sheet.height:,}. "
            "Give it one part of the table, or use split with --fixed and --previous."
        )
    settings = with_implied(columns, settings, flags)
    reserved, labels = columns.find("compare", flags["compare"]), None
    column = None if flags["labels"] is None else sheet.find(flags["labels"], "--labels")
    if column is not None:
        if type(settings.get("k", 1)) is not int:
            raise dc.InputError("With --labels, -k takes one number, or none.")
        groups, codes = read_labels(columns, column, settings)
        labels = as_labels(groups, codes)
        settings = named_groups(groups, settings) | settings
        reserved = [*reserved, column, *_lock_columns(sheet, column)]
    arguments = arguments_for(columns, settings, reserved)
    warn_of_sorted_groups(columns, settings, arguments)
    mark = _fingerprint(columns, arguments, column)
    out = _checked_out(flags["out"] or _default_out(file or flags["matrix"], mark), sheet)
    delivery = Delivery.planned({**flags, "out": out}, filter(None, [file]), settings)
    delivery = delivery.with_columns(columns, flags)
    drafts = DraftFile(_draft_path(out, mark))
    with naming_rows(sheet.where):
        if (draft := drafts.read(sheet.height)) is not None:
            say(f"Going on from {drafts.path}. To start anew, delete that file.")
        else:
            _mention_other_drafts(out)
            locks = [] if column is None else _locked_rows(sheet, column)
            draft = _first_draft(columns, arguments, labels, locks)
        job = _job(columns, arguments, draft)
        return Board(job, _cards(columns, delivery), draft, drafts, _outputs(columns, delivery))


def _lock_columns(sheet: Sheet, labels: int) -> list[int]:
    return sheet.matches(f"locked_{sheet.names[labels]}")[:1]


def _locked_rows(sheet: Sheet, labels: int) -> list[int]:
    """A lock repeats its row's group, and lapses if that was changed in the file."""
    groups = sheet.text(labels)
    agreeing = (sheet.text(locks) == groups for locks in _lock_columns(sheet, labels))
    return [row for rows in agreeing for row in rows.arg_true()]


def _first_draft(
    columns: Columns, arguments: Settings, labels: np.ndarray | None, locks: list[int]
) -> Draft:
    if labels is not None:
        result = dc.audit(columns.frame, labels, **arguments)
    else:
        check_counted(arguments)
        try:
            result = dc.decompose(columns.frame, **arguments, progress=True)
        except dc.NoSplitFoundError as error:
            if error.nearest is None:
                raise
            warn("No split was found that keeps every rule. The board starts from the nearest.")
            result = error.nearest
    locked = frozenset(row for row in locks if result.labels[row] >= 0)
    return Draft(len(result.sizes), result.group_names, tuple(result.labels.tolist()), locked)


def _job(columns: Columns, arguments: Settings, draft: Draft) -> Job:
    def reword(text: str, result: dc.Result) -> str:
        return presenting.in_file(text, result, columns.sheet)

    settled = with_settled_groups(arguments, draft.k, draft.group_names)
    return Job(columns.frame, settled, draft.k, draft.group_names, reword)


def _cards(columns: Columns, delivery: Delivery) -> Cards:
    sheet, roles = columns.sheet, columns.roles
    held = [name for name in (*delivery.shown, *delivery.used) if name in sheet.names]
    cells = {name: _cells(sheet, name) for name in held}
    naming = [*roles.get("ids", ()), *delivery.shown]
    if not naming:
        warn("The cards have only numbers. For names, add --id COL or --show COL.")
    given = cells.pop(naming[0]) if naming else [""] * sheet.height
    names = [name.strip() or sheet.where([row]) for row, name in enumerate(given)]
    on_face = [*delivery.shown, *(name for role in _ON_THE_FACE for name in roles.get(role, ()))]
    return Cards(names, cells, [name for name in dict.fromkeys(on_face) if name in cells])


def _cells(sheet: Sheet, name: str) -> list[str]:
    return sheet.text(sheet.names.index(name)).to_list()


def _outputs(columns: Columns, delivery: Delivery) -> Outputs:
    sheet, title = columns.sheet, Path(columns.sheet.source).name

    def save(result: dc.Result, locked: Collection[int]) -> None:
        with_locks = attrs.evolve(delivery, locked=sorted(locked))
        with_locks.deliver(result, title, sheet, metadata=columns.metadata())

    def handout(result: dc.Result) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            delivery.write_handout([result], sheet, title, page := Path(folder, "handout.html"))
            return page.read_bytes()

    return Outputs(delivery.title or title, str(delivery.out), save, handout)


def _fingerprint(columns: Columns, arguments: Settings, labels: int | None) -> str:
    """The same for the same rows and groups, so that work outlasts a new rule or a changed mark."""
    sheet, roles = columns.sheet, columns.roles
    has_ids = "ids" in roles and len(set(_cells(sheet, roles["ids"][0]))) == sheet.height
    names = [*roles["ids"], *roles.get("by", ())] if has_ids else list(sheet.names)
    names += [] if labels is None else [sheet.names[labels]]
    groups = [stated_count(arguments), *map(arguments.get, _NAMING_GROUPS)]
    if not isinstance(arguments.get("k", 0), int):  # The bounds then decide how many there are.
        groups += [arguments.get("min_size"), arguments.get("max_size")]
    text = json.dumps([groups, [_cells(sheet, name) for name in names]], default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def _draft_path(out: Path, mark: str) -> Path:
    return out.with_name(f"{out.name}.{mark}.board")


def _default_out(source: Path, mark: str) -> Path:
    """year.groups.csv for year.csv, and never a file that this board did not write."""
    source = Path("table") if str(source) == "-" else source
    suffix = source.suffix if source.suffix.lower() in _KEPT_SUFFIXES else ".csv"
    pattern = f"{glob.escape(source.stem)}.groups*{suffix}.{mark}.board"
    for draft in sorted(source.parent.glob(pattern)):
        return draft.with_name(draft.name.removesuffix(f".{mark}.board"))
    words = itertools.chain(["groups"], (f"groups_{number}" for number in itertools.count(2)))
    paths = (source.with_name(f"{source.stem}.{word}{suffix}") for word in words)
    return next(path for path in paths if not (path.exists() or _drafts_for(path)))


def _checked_out(out: Path, sheet: Sheet) -> Path:
    if str(out) == "-" or (out.exists() and not out.is_file()):
        raise dc.InputError(
            f"The board saves to a file, and {out} is none. Give --out a file name."
        )
    if out.suffix.lower() == ".geojson" and sheet.areas is None:
        warn(f"{out} is a map, and will not hold the locks. A .csv would.")
    return out


def _drafts_for(out: Path) -> list[Path]:
    return sorted(out.parent.glob(f"{glob.escape(out.name)}.*.board"))


def _mention_other_drafts(out: Path) -> None:
    for path in _drafts_for(out):
        say(f"{path} holds a board for other rows or groups. It is left as it is.")
