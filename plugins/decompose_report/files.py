"""Writing a file so that a failure loses nothing."""

import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

import decompose_core as dc


def replace(path: Path, parts: Iterable[str], what: str) -> None:
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise dc.InputError(f"{path} is a folder or a device. Give the {what} a file name.")
        draft = target.with_name(f".report-{secrets.token_hex(6)}.tmp")
        file = draft.open("x", encoding="utf-8", errors="replace", newline="\n")
        try:
            with file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.writelines(parts)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise dc.InputError(
            f"Cannot write the {what} {path}: {error.strerror or error}. Check that the folder "
            "exists, can be written to and has room."
        ) from None
