"""How a key is written in a URL."""

from urllib.parse import quote


def to_wire(key: str) -> str:
    """The text after `/content/`. Distinct keys stay distinct, and `unquote` gives the key back.

    Policies see this text offline too, so those that hash or sort keys decide as they do live.
    """
    if key.isascii() and key.isalnum():
        return key
    # Slashes and queries are quoted as well: clients and proxies rewrite `/../` and a bare `?`.
    quoted = quote(key, safe="", errors="surrogateescape")
    return quoted if quoted.strip(".") else quoted.replace(".", "%2E")
