"""What every service shares: health routes, metrics, the write token and the listener."""

import secrets
import socket
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from importlib.metadata import version
from typing import Annotated, Any

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.registry import Collector
from starlette.types import ASGIApp

Lifespan = Callable[[FastAPI], AbstractAsyncContextManager[None]]


def service_app(
    name: str,
    collector: Collector,
    troubles: Callable[[], list[str]] = list,
    lifespan: Lifespan | None = None,
) -> FastAPI:
    """An app with `/metrics`, `/healthz` and `/readyz`, which fails while there are troubles."""
    app = FastAPI(title=f"edgefield {name}", version=version("edgefield"), lifespan=lifespan)
    registry = CollectorRegistry()
    registry.register(collector)

    @app.get("/metrics", response_class=PlainTextResponse)
    async def metrics() -> Response:
        """Prometheus metrics, all read at one instant."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        """Answers while the process lives."""
        return {"status": "ok"}

    @app.get("/readyz", responses={503: {"description": "Something that it needs is away"}})
    async def readyz() -> JSONResponse:
        """Says whether the service can do all of its job, and if not, why."""
        found = troubles()
        return JSONResponse({"ready": not found, "troubles": found}, 503 if found else 200)

    return app


def guarded_by(token: str | None) -> dict[str, Any]:
    """Route arguments that demand `Authorization: Bearer TOKEN`, if there is a token."""
    if not token:
        return {}
    bearer = HTTPBearer(auto_error=False)

    async def check(given: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)]) -> None:
        if not (given and secrets.compare_digest(given.credentials.encode(), token.encode())):
            reason = "this route needs the service's token, as `Authorization: Bearer TOKEN`"
            raise HTTPException(401, reason, {"WWW-Authenticate": "Bearer"})

    return {"dependencies": [Depends(check)], "responses": {401: {"description": "No token"}}}


def serve(app: ASGIApp, listener: socket.socket) -> None:
    """Serve on a bound socket until a signal ends the process."""
    config = uvicorn.Config(
        app,
        access_log=False,
        date_header=False,  # An edge passes on the origin's.
        log_level="warning",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
        timeout_keep_alive=600,
    )
    uvicorn.Server(config).run([listener])
