"""Room for many sockets: the usual soft limit is 1,024 files."""

import resource
from contextlib import suppress

_WANTED = 2**16


def allow_many_connections() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _WANTED:
        most = _WANTED if hard == resource.RLIM_INFINITY else min(hard, _WANTED)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
