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


def describe(name: str) -> dict[str, Any]:
    """What a list of policies says of one. A parameter that must be given has the default None."""
    policy = _named(name)
    return {
        "name": name,
        "aliases": list(vars(policy).get("aliases", ())),
        "summary": inspect.cleandoc(policy.__doc__ or "").partition("\n")[0],
        "parameters": {
            key: None if parameter.default is parameter.empty else parameter.default
            for key, parameter in parameters_of(policy, skip=1).items()
        },
        "uses_forecast": policy.uses_forecast,
        "offline_only": policy.offline_only,
    }


def names() -> list[str]:
    """The built-in policies, then those that installed packages offer."""
    return list(dict.fromkeys([*built_in(), *plugins.installed(ENTRY_POINTS)]))


def _named(name: str) -> type[Policy]:
    for policy in built_in().values():
        if name.lower() in (policy.name, *vars(policy).get("aliases", ())):
            return policy
    if name in plugins.installed(ENTRY_POINTS):
        return plugins.load_installed(ENTRY_POINTS, name, Policy)
    choices = ", ".join(names())
    raise PolicyError(f"unknown policy {name!r}; choose from {choices}, or give file.py:Class")
