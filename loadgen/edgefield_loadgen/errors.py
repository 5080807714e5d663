"""What this package raises."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class WorkloadError(ValueError):
    """A workload, catalogue or trace cannot be used. The message names the file and the cause."""


class FileError(Exception):
    """A fault within a file. `reading` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever is wrong with a file into a WorkloadError that names it."""
    try:
        yield
    except FileError as error:
        line = "" if error.line is None else f", line {error.line}"
        raise WorkloadError(f"{_as_typed(path)}{line}: {error}") from None
    except OSError as error:
        raise WorkloadError(f"{_as_typed(path)}: {error.strerror or error}") from error


def _as_typed(path: Path) -> Path:
    """Relative, if it is under the current folder."""
    with suppress(ValueError, OSError):
        return path.relative_to(Path.cwd())
    return path
