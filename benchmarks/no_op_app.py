"""An ASGI app that does nothing but send 4 KiB, served just as an edge is."""

import socket
import sys

from starlette.types import Receive, Scope, Send

from edgefield_services.serving import serve

_BODY = bytes(4096)
_FIELDS = [(b"content-type", b"application/octet-stream"), (b"content-length", b"4096")]


async def app(scope: Scope, receive: Receive, send: Send) -> None:
    if scope["type"] == "http":
        await send({"type": "http.response.start", "status": 200, "headers": _FIELDS})
        await send({"type": "http.response.body", "body": _BODY})


if __name__ == "__main__":
    serve(app, socket.socket(fileno=int(sys.argv[1])))
