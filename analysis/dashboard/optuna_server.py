"""The real optuna-dashboard, on the journal beside the database. It may look, but not change anything."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

HOST = "127.0.0.1"
HOST_NAMES = (HOST, "localhost")  # any other name may be a web page's own, pointed at this computer


def journal_of(db: Path) -> Path:
    return db.with_name(db.name + ".optuna")


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True

    def server_bind(self) -> None:
        """As the base class does, but for its look-up of our name."""
        self.socket.bind(self.server_address)
        self.server_name, self.server_port = self.server_address = self.socket.getsockname()
        self.setup_environ()


class _Quiet(WSGIRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        """The page polls every few seconds."""


class _ReadOnly:
    """Searches resume from the journal, so a study that was deleted or renamed here would break them."""

    def __init__(self, journal: Path) -> None:
        self._journal = journal

    @cached_property
    def _dashboard(self) -> WSGIApplication:
        """Made at the first visit: it takes a while to import, and the journal may come later."""
        from optuna.storages.journal import JournalFileBackend, JournalStorage
        from optuna_dashboard import wsgi

        dashboard: WSGIApplication = wsgi(JournalStorage(JournalFileBackend(str(self._journal))))
        return dashboard

    def __call__(self, request: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        if request.get("HTTP_HOST", "").partition(":")[0] not in HOST_NAMES:
            status, reason = "403 Forbidden", f"Use {HOST}."
        elif request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            status, reason = "405 Method Not Allowed", "oncosweep shows its studies read-only."
        elif not self._journal.exists():
            status, reason = "404 Not Found", "No studies yet. Run oncosweep calibrate or optimize."
        else:
            return self._dashboard(request, respond)
        respond(status, [("Content-Type", "application/json")])
        return [f'{{"reason": "{reason}"}}'.encode()]


@contextmanager
def serving_optuna(db: Path) -> Iterator[int]:
    """Yields the port. It runs on a thread, so it cannot outlive the dashboard however that ends."""
    with make_server(HOST, 0, _ReadOnly(journal_of(db)), _Server, _Quiet) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()
