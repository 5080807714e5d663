"""Decodes text files."""

from pathlib import Path

from edgefield_loadgen.errors import WorkloadError


def read_text(path: Path) -> str:
    """A small file's whole text."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise WorkloadError(f"{path}: {error.strerror}") from error
