"""Requests to the services' control routes."""

import json
from typing import Any, Self

import httpx

from edgefield.errors import RunError


class UnreachableError(RunError):
    """A service is away, or not ready. It may come back."""


class Control:
    def __init__(self, token: str | None) -> None:
        headers = {"Content-Type": "application/json"}
        if token:
            headers["Authorization"] = f"Bearer {token}"
        # Connections are not kept: a service that restarted would leave a dead one behind.
        limits = httpx.Limits(max_keepalive_connections=0)
        self._client = httpx.Client(trust_env=False, headers=headers, limits=limits)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def call(self, method: str, url: str, body: Any = None, timeout: float = 120) -> Any:
        """Send JSON, and return the JSON that comes back, if any."""
        try:
            content = None if body is None else json.dumps(body)
            response = self._client.request(method, url, content=content, timeout=timeout)
        except httpx.TransportError as error:
            raise UnreachableError(f"{url} does not answer: {error}") from error
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise RunError(f"{url} needs its token; set EDGEFIELD_TOKEN to the service's")
        if not response.is_success:
            failure = UnreachableError if response.is_server_error else RunError
            raise failure(f"{method} {url} gave {response.status_code}: {response.text:.500}")
        try:
            return response.json() if response.content else None
        except ValueError:
            raise RunError(f"{url} is not an edgefield service: its answer is not JSON") from None
