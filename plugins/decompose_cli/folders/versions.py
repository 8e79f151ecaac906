"""Table formats that keep the files of earlier versions beside the current ones."""

import json
from pathlib import Path
from urllib.parse import unquote

import decompose_core as dc

_DELTA_LOG = "_delta_log"
_EXPORT = "Read it with its own library, and write the current rows as plain Parquet files."


def current_files(folder: Path, files: list[Path]) -> list[Path]:
    """Those of a folder's files that no later version has replaced."""
    base = folder.resolve()
    inner = {base / parent for file in files for parent in file.parents}
    for root in sorted(inner | set(base.parents)):
        if (root / ".hoodie").is_dir() or any((root / "metadata").glob("*.metadata.json")):
            raise dc.InputError(
                f"{root} is an Iceberg or Hudi table, whose files include replaced rows. {_EXPORT}"
            )
        if (root / _DELTA_LOG).is_dir():
            live = _delta_files(root)
            if lost := sorted(p for p in live if p.is_relative_to(base) and not p.is_file()):
                raise _unreadable(root, f"lacks the file {lost[0].name}")
            files = [f for f in files if base / f in live or not (base / f).is_relative_to(root)]
    return files


def _delta_files(root: Path) -> set[Path]:
    """The files that are left after playing a Delta Lake log from its start."""
    commits = sorted(p for p in (root / _DELTA_LOG).glob("*.json") if p.stem.isdecimal())
    if not commits or [int(path.stem) for path in commits] != list(range(len(commits))):
        raise _unreadable(root, "has a log whose start was cleared away")
    live: dict[str, bool] = {}
    try:
        for commit in commits:
            actions = [
                json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()
            ]
            for action in actions:
                if removed := action.get("remove"):
                    live.pop(unquote(removed["path"]), None)
                settings = (action.get("metaData") or {}).get("configuration") or {}
                if settings.get("delta.columnMapping.mode", "none") != "none":
                    raise _unreadable(root, "keeps its columns under other names")
            for added in filter(None, (action.get("add") for action in actions)):
                live[unquote(added["path"])] = bool(added.get("deletionVector"))
    except dc.InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise _unreadable(root, f"has a damaged log ({commit.name})") from None
    if any(live.values()):
        raise _unreadable(root, "marks rows as deleted inside its files")
    if any("://" in path or not (root / path).is_relative_to(root) for path in live):
        raise _unreadable(root, "keeps files outside its folder")
    return {root / path for path in live}


def _unreadable(root: Path, why: str) -> dc.InputError:
    return dc.InputError(f"{root} is a Delta Lake table that {why}. {_EXPORT}")
