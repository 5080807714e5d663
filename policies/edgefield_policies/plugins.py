"""Finds users' classes: in a file, or behind an entry point."""

import hashlib
import importlib.util
import inspect
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from edgefield_policies.errors import PolicyError


def load_from_file(path: Path, name: str, base: type) -> type[Any]:
    """The subclass of `base` that a Python file defines under `name`."""
    if not path.is_file():
        raise PolicyError(f"there is no file {path}")
    # A name of its own, so that a file called random.py shadows nothing.
    module_name = f"edgefield_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if module_name not in sys.modules:
        spec = importlib.util.spec_from_file_location(module_name, path)
        assert spec is not None
        assert spec.loader is not None
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            raise PolicyError(f"{path} does not load: {type(error).__name__}: {error}") from error
    members = vars(sys.modules[module_name])
    if name not in members:
        own = [key for key, value in members.items() if _is_defined_in(value, module_name)]
        raise PolicyError(f"{path} has no class {name!r}; it defines {', '.join(own) or 'none'}")
    return _checked(members[name], base, f"{name} in {path}")


def installed(group: str) -> list[str]:
    """The names that installed packages offer in an entry-point group."""
    return sorted(entry_points(group=group).names)


def load_installed(group: str, name: str, base: type) -> type[Any]:
    """The subclass of `base` behind an entry point."""
    entry = entry_points(group=group)[name]
    try:
        found = entry.load()
    except Exception as error:
        raise PolicyError(
            f"{entry.value} does not load: {type(error).__name__}: {error}"
        ) from error
    return _checked(found, base, entry.value)


def _is_defined_in(value: object, module_name: str) -> bool:
    return inspect.isclass(value) and value.__module__ == module_name


def _checked(found: object, base: type, label: str) -> type[Any]:
    if not (inspect.isclass(found) and issubclass(found, base)):
        raise PolicyError(f"{label} must be a subclass of edgefield_policies.{base.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise PolicyError(f"{label} must define {', '.join(missing)}")
    return found
