"""Turns the text that names a policy, such as `rr:p=0.9`, into a class and its parameters."""

import importlib
import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from edgefield_policies import eviction, plugins
from edgefield_policies.contract import Context, Policy
from edgefield_policies.errors import PolicyError
from edgefield_policies.naming import Named, bind, parameters_of

ENTRY_POINTS = "edgefield.policies"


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
        file, name, arguments = Named.parse(text, folder)
        policy = plugins.load_from_file(file, name, Policy) if file else _named(name)
        spec = cls(text, policy, bind(name, parameters_of(policy, skip=1), arguments), folder)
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
