"""`decompose board`."""

import contextlib
import sys
import threading
import webbrowser

import decompose_core as dc
from decompose_cli.console import Flags, say
from decompose_cli.jobs.board import open_board
from decompose_cli.jobs.table import check_flags

_HIGHEST_PORT = 65_535


def run(flags: Flags) -> str:
    try:
        from decompose_board.server import Server
    except ImportError:
        raise dc.MissingExtraError("The board", "board") from None
    check_flags(flags)
    if not 0 <= flags["port"] <= _HIGHEST_PORT:
        raise dc.InputError(f"--port takes a number up to {_HIGHEST_PORT}, or 0 for any free port.")
    with contextlib.closing(Server(flags["port"])) as server:
        board = open_board({**flags, "json": False})

        def announce() -> None:
            # While a command runs, `sys.stdout` leads to standard error.
            print(server.address, file=sys.__stdout__, flush=True)
            say(f"The board is at that address. Save writes {board.outputs.file}. Ctrl-C ends it.")
            if not flags["no_browser"]:  # A browser in the terminal would not return.
                threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()

        with contextlib.suppress(KeyboardInterrupt):
            server.run(board, announce)
    if not board.draft.is_saved:
        say(f"{board.outputs.file} lacks the latest changes. The same command brings them back.")
    return ""
