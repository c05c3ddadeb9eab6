"""Serving the page on loopback, until Ctrl-C ends it with all its fits."""

import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path

import uvicorn

from scbinfer.app.choices import CommandLine
from scbinfer.app.guard import Guard
from scbinfer.app.routes import Site
from scbinfer.errors import InputError, check_whole


def serve(port: int, browser: bool, command_line: CommandLine) -> None:
    token = secrets.token_urlsafe(16)
    # The folder is closed to other users, and goes when the page does.
    folder = tempfile.TemporaryDirectory(prefix="scbinfer-page-", ignore_cleanup_errors=True)
    with folder, _listening(port) as listener:
        port, site = listener.getsockname()[1], Site(Path(folder.name).resolve(), token, command_line)
        guard = Guard(site.application(), port, token)
        settings = uvicorn.Config(
            guard,
            ws="none",
            lifespan="off",
            log_level="error",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(settings)
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):  # closing the terminal is an ending too
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda *_: setattr(server, "should_exit", True))
        print(f"The page is at http://127.0.0.1:{port}/{token}/")
        print("Keep this window open. Ctrl-C ends the page, and deletes its copies of your files and fits.")
        sys.stdout.flush()
        if browser:
            address = f"http://127.0.0.1:{port}/{guard.ticket}"
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        try:
            server.run([listener])
        finally:
            site.close()


def _listening(port: int) -> socket.socket:
    check_whole("--port", port, 0, 65_535)
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        raise InputError(f"Port {port} is taken, or closed to you. Give another --port, or none.") from None
