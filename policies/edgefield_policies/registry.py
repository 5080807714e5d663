"""Turns the text that names a policy, such as `rr:p=0.9`, into a class and its parameters."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from edgefield_policies import eviction, plugins
from edgefield_policies.contract import Context, Policy
from edgefield_policies.errors import PolicyError

ENTRY_POINTS = "edgefield.policies"
_IN_FILE = re.compile(r"(?P<file>.+\.py):(?P<name>\w+)(?::(?P<arguments>.*))?")


@dataclass(frozen=True)
class PolicySpec:
    """A policy with checked parameters, from which any number of instances can be built."""

    text: str
    """As the user gave it; results are labelled with this."""
    policy: type[Policy]
    parameters: Mapping[str, Any]
    """All of them, defaults included."""
    folder: Path
    """What a plug-in's path in `text` is relative to."""

    @classmethod
    def parse(cls, text: str, folder: Path = Path()) -> Self:
        """Read `name`, `name:key=value,key=value` or `file.py:Class:key=value`."""
        folder = folder.resolve()
        if match := _IN_FILE.fullmatch(text):
            name, arguments = match["name"], match["arguments"] or ""
            path = (folder / Path(match["file"]).expanduser()).resolve()
            policy = plugins.load_from_file(path, name, Policy)
        else:
            name, _, arguments = text.partition(":")
            policy = _named(name.strip())
        spec = cls(text, policy, _bind(name, policy, arguments), folder)
        try:
            spec.build(Context(capacity=100, random=lambda: 0.5))
        except Exception as error:
            raise PolicyError(f"{name} cannot be built: {type(error).__name__}: {error}") from error
        return spec

    def build(self, context: Context) -> Policy:
        return self.policy(context, **self.parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        # A plug-in's module has no importable name, so another process loads the file anew.
        return self.parse, (self.text, self.folder)


def built_in() -> dict[str, type[Policy]]:
    """Every policy in the `eviction` package, by name."""
    policies = {}
    for entry in pkgutil.iter_modules(eviction.__path__):
        module = importlib.import_module(f"{eviction.__name__}.{entry.name}")
        for _, member in inspect.getmembers(module, inspect.isclass):
            if issubclass(member, Policy) and "name" in vars(member):
                policies[member.name] = member
    return dict(sorted(policies.items()))


def parameters_of(policy: type[Policy]) -> dict[str, inspect.Parameter]:
    """The named arguments that a policy takes after its context."""
    _, *rest = inspect.signature(policy, eval_str=True).parameters.values()
    return {p.name: p for p in rest if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def _named(name: str) -> type[Policy]:
    policies = built_in()
    for policy in policies.values():
        if name.lower() in (policy.name, *vars(policy).get("aliases", ())):
            return policy
    installed = plugins.installed(ENTRY_POINTS)
    if name in installed:
        return plugins.load_installed(ENTRY_POINTS, name, Policy)
    names = ", ".join([*policies, *installed])
    raise PolicyError(f"unknown policy {name!r}; choose from {names}, or give file.py:Class")


def _bind(name: str, policy: type[Policy], arguments: str) -> dict[str, Any]:
    try:
        accepted = parameters_of(policy)
    except (ValueError, NameError) as error:
        raise PolicyError(f"{name} needs an __init__(self, context, ...): {error}") from error
    given: dict[str, Any] = {}
    for argument in filter(str.strip, arguments.split(",")):
        key, equals, value = (part.strip() for part in argument.partition("="))
        if not equals or key not in accepted:
            takes = ", ".join(f"{key}=VALUE" for key in accepted) or "no parameters"
            raise PolicyError(f"{name} takes {takes}, not {argument.strip()!r}")
        if key in given:
            raise PolicyError(f"{name} was given {key} twice; keep one")
        try:
            given[key] = TypeAdapter(_type_of(accepted[key])).validate_python(value)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Input ")
            raise PolicyError(f"{name}'s {key} {reason}, not {value!r}") from None
    values = {key: given.get(key, parameter.default) for key, parameter in accepted.items()}
    if missing := [key for key, value in values.items() if value is inspect.Parameter.empty]:
        raise PolicyError(f"{name} needs a parameter: write {name}:{missing[0]}=VALUE")
    return values


def _type_of(parameter: inspect.Parameter) -> Any:
    if parameter.annotation is not parameter.empty:
        return parameter.annotation
    return str if parameter.default in (parameter.empty, None) else type(parameter.default)
