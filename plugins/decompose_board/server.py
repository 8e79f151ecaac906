"""The board's pages and requests, for this machine alone and behind a secret."""

import asyncio
import secrets
import time
from collections.abc import Callable
from importlib import resources
from typing import Any

import msgspec
from tornado import httpserver, netutil, web

import decompose_core as dc
from decompose_board import actions, places
from decompose_board.board import Board

_ADDRESS = "127.0.0.1"
_MOST_BYTES = 65_536
_SECONDS_FOR_PLACES = 1.0
_PAUSE_FOR_OTHERS = 0.002
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src {}; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY.format("'self'"),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    """It takes its port at once, so that one in use is found before any long work."""

    def __init__(self, port: int) -> None:
        try:
            self._sockets = netutil.bind_sockets(port, _ADDRESS)
        except OSError as error:
            raise dc.InputError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another, or 0 for any "
                "that is free."
            ) from None
        port = self._sockets[0].getsockname()[1]
        self._secret = secrets.token_urlsafe(24)
        self._hosts = (f"{_ADDRESS}:{port}", f"localhost:{port}")
        self.address = f"http://{self._hosts[0]}/{self._secret}/"

    def run(self, board: Board, when_ready: Callable[[], object]) -> None:
        """Serve until Ctrl-C, which is raised."""
        asyncio.run(self._serve(board, when_ready))

    def close(self) -> None:
        for each in self._sockets:
            each.close()

    async def _serve(self, board: Board, when_ready: Callable[[], object]) -> None:
        named = {"state": _State, "card": _Card, "places": _Places, "handout": _Handout}
        routes: list[Any] = [(f"/[^/]*/{name}", handler) for name, handler in named.items()]
        application = web.Application(
            [*routes, ("/[^/]*/layout", _Layout), ("/[^/]*/([^/]*)", _File)],
            default_handler_class=_Guarded,
            log_function=lambda handler: None,  # A log of addresses would hold the secret.
            board=board,
            secret=self._secret,
            hosts=self._hosts,
        )
        server = httpserver.HTTPServer(application, max_body_size=_MOST_BYTES)
        server.add_sockets(self._sockets)
        when_ready()
        await asyncio.Event().wait()


class _Guarded(web.RequestHandler):
    """Another site can make the browser send requests here, and can point its own name here."""

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        headers, hosts = self.request.headers, self.settings["hosts"]
        given = self.request.path.removeprefix("/").partition("/")[0]
        has_secret = secrets.compare_digest(given.encode(), self.settings["secret"].encode())
        is_own_origin = headers.get("Origin") in (None, f"http://{headers.get('Host')}")
        if not (has_secret and headers.get("Host") in hosts and is_own_origin):
            self.set_status(403)
            self.answer({"error": "Refused. Open the whole address that the board printed."})

    @property
    def board(self) -> Board:
        return self.settings["board"]

    def number(self, name: str) -> int:
        try:
            return int(self.get_query_argument(name, "-1"))
        except ValueError:
            raise dc.InputError(f"{name} must be a whole number.") from None

    def answer(self, content: Any) -> None:
        self.set_header("Content-Type", "application/json")
        self.finish(msgspec.json.encode(content))

    def log_exception(self, kind: Any, error: Any, traceback: Any) -> None:
        if not isinstance(error, dc.DecomposeError | web.HTTPError):
            super().log_exception(kind, error, traceback)

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", (None, None))[1]
        if isinstance(error, dc.DecomposeError):
            self.set_status(400)
            self.answer({"error": self.board.explain(error)})
        elif isinstance(error, web.HTTPError):
            self.answer({"error": "The board has no such page. Open the address that it printed."})
        else:
            self.answer({"error": "The board failed at that. The terminal has the details."})


class _File(_Guarded):
    def get(self, name: str) -> None:
        files = {file.name: file for file in (resources.files(__package__) / "page").iterdir()}
        name = name or "index.html"
        if name not in files:
            raise web.HTTPError(404)
        self.set_header("Content-Type", f"{_TYPES[name.rpartition('.')[2]]}; charset=utf-8")
        self.finish(files[name].read_bytes())


class _Layout(_Guarded):
    def get(self) -> None:
        self.answer(self.board.layout())


class _State(_Guarded):
    def get(self) -> None:
        self.answer(self.board.state() if self.board.has_news_since(self.number("seen")) else None)

    def post(self) -> None:
        try:
            action = actions.decode(self.request.body)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            raise dc.InputError(f"The board cannot read that request: {error}.") from None
        self.board.do(action)
        self.answer(self.board.state())


class _Card(_Guarded):
    def get(self) -> None:
        self.answer(self.board.card(self.number("row")))


class _Places(_Guarded):
    """It pauses between audits, so that a move is never kept waiting for it."""

    is_abandoned = False

    def on_connection_close(self) -> None:
        self.is_abandoned = True

    async def get(self) -> None:
        version, end = self.board.version, time.monotonic() + _SECONDS_FOR_PLACES
        tried = []
        for place in self.board.trials(self.number("row")):
            tried.append(place)
            await asyncio.sleep(_PAUSE_FOR_OTHERS)
            is_late = place.partner is not None and time.monotonic() > end
            if is_late or self.is_abandoned or self.board.version != version:
                break
        self.answer({"version": version, "tried": len(tried), "best": places.best_of(tried)})


class _Handout(_Guarded):
    def get(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY.format("'unsafe-inline'"))
        self.finish(self.board.outputs.handout(self.board.result))
