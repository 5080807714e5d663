"""Tells apart the responses that `Vary` allows for one target (RFC 9111, section 4.1)."""

import hashlib
import re

from edgefield_services.edge.http.messages import Request, Response, tokens

Vary = tuple[bytes, ...]

# Only in these is it certain that letter case and spaces mean nothing.
_LISTS_OF_WORDS = frozenset({b"accept-charset", b"accept-encoding", b"accept-language"})


def vary_of(response: Response) -> Vary:
    """The names of the request fields that chose this response."""
    lines = (value for name, value in response.fields if name == b"vary")
    return tuple(sorted({name for line in lines for name in tokens(line)}))


def variant_key(request: Request, vary: Vary) -> str:
    """The key that two requests share just when one response may answer both."""
    if not vary:
        return request.target
    chosen = [(name, _normal(name, request.named.get(name))) for name in vary]
    # No target holds a space, so this is no other target's key.
    return f"{request.target} {hashlib.blake2b(repr(chosen).encode(), digest_size=16).hexdigest()}"


def _normal(name: bytes, value: bytes | None) -> bytes | None:
    return re.sub(rb"\s+", b"", value.lower()) if value and name in _LISTS_OF_WORDS else value
