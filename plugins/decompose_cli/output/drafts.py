"""Output files: checked before the work, and replaced only when all of them are written."""

import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import decompose_core as dc
from decompose_cli.console import is_closed_pipe

Writer = Callable[[Path], object]


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path]) -> None:
    """Refuse a path, given by its flag, that cannot be written or that another file needs."""
    taken = dict.fromkeys(inputs, "an input of this command")
    for flag, path in outputs.items():
        if path is None:
            continue
        try:
            _check(flag, path, taken)
        except OSError as error:
            raise dc.InputError(f"{flag}: cannot write {path}: {error.strerror}.") from None
        taken[path] = f"also given to {flag}"


def _check(flag: str, path: Path, taken: Mapping[Path, str]) -> None:
    for other, role in taken.items():
        if _same_file(path, other):
            raise dc.InputError(f"{flag}: {path} is {role}. Choose another name.")
    if str(path) == "-":
        if flag != "--out":
            raise dc.InputError(f"{flag} needs a file name; only --out can go to standard output.")
        return
    folder = path.resolve().parent
    if path.is_dir():
        raise dc.InputError(f"{flag}: {path} is a folder. Give a file name.")
    if not folder.is_dir():
        raise dc.InputError(f"{flag}: there is no folder {path.parent}. Create it first.")
    if path.exists() and not os.access(path, os.W_OK):
        raise dc.InputError(f"{flag}: {path} is read-only. Choose another name.")
    if not _is_stream(path):
        tempfile.TemporaryFile(dir=folder).close()


def _same_file(path: Path, other: Path) -> bool:
    if "-" in (str(path), str(other)):
        # `split - --out a.csv < a.csv` names the input too.
        return str(path) != "-" and path.is_file() and _is_standard_input(path)
    if path.exists() and other.exists():
        return path.samefile(other) and path.is_file()
    return path.resolve() == other.resolve()


def _is_standard_input(path: Path) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(0))
    except OSError:
        return False


def _is_stream(path: Path) -> bool:
    """Standard output, a pipe or a device, which is written to and never replaced."""
    return str(path) == "-" or (path.exists() and not path.is_file() and not path.is_dir())


def write_outputs(writers: Mapping[Path, Writer], folder: Path | None = None) -> None:
    """Run each writer on a draft with the same suffix, then give the drafts their real names.

    `folder` is the one path, if any, that is not a file.
    """
    with _unwinding_on_signals(), ExitStack() as cleanup:
        drafts = {}
        try:
            for path, write in writers.items():
                drafts[path] = _draft_for(path)
                if path == folder:
                    cleanup.callback(shutil.rmtree, drafts[path], ignore_errors=True)
                    drafts[path].mkdir()
                else:
                    cleanup.callback(drafts[path].unlink, missing_ok=True)
                    drafts[path].touch(mode=0o600 if _is_stream(path) or path.exists() else 0o666)
                write(drafts[path])
            for path, draft in drafts.items():
                _publish(draft, path)
        except OSError as error:
            if is_closed_pipe(error):
                raise
            raise dc.InputError(
                f"Cannot write {path}: {error.strerror or error}. "
                "Check that the disk has room and that no other program has the file open."
            ) from None


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """A request to end the process would otherwise leave the drafts behind."""

    def leave(number: int, _: object) -> None:
        for each in numbers:
            signal.signal(each, signal.SIG_IGN)
        with suppress(OSError):  # The terminal may be gone.
            print(f"Stopped by {signal.Signals(number).name}.", file=sys.stderr)
        raise SystemExit(128 + number)

    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [each for each in known if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _draft_for(path: Path) -> Path:
    folder = Path(tempfile.gettempdir()) if _is_stream(path) else path.resolve().parent
    return folder / f".decompose-{secrets.token_hex(6)}{path.suffix}"


def _publish(draft: Path, path: Path) -> None:
    if _is_stream(path):
        is_stdout = str(path) == "-"
        with (
            draft.open("rb") as source,
            open(1 if is_stdout else path, "wb", closefd=not is_stdout) as sink,
        ):
            shutil.copyfileobj(source, sink)
        return
    if path.exists():
        shutil.copymode(path, draft)
    path = path.resolve()
    if path.is_dir():  # A rename cannot replace a folder that holds files.
        earlier = path.rename(_draft_for(path))
        draft.rename(path)
        shutil.rmtree(earlier)
    else:
        draft.replace(path)
