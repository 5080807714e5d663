"""Which forecast a scenario asks for."""

import re
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field

from edgefield_policies import plugins
from edgefield_policies.contract import Forecaster
from edgefield_policies.errors import PolicyError
from edgefield_policies.learned import Learned
from edgefield_policies.naming import Named, bind, parameters_of

ENTRY_POINTS = "edgefield.forecasters"
LEAST_REFRESH = 1e-6
REFRESH_SECONDS = 2.0
REFRESH_REQUESTS = 50.0
"""For a workload with no times, whose clock counts requests."""
_FROM_THE_MODEL = ("oracle", "lifetime")


class PredictorSettings(BaseModel):
    """The `[predictor]` section of a scenario."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: str = Field(default="oracle", description="oracle, lifetime, learned or a plug-in")
    refresh: float | None = Field(
        default=None, ge=LEAST_REFRESH, description="seconds between forecasts"
    )

    @property
    def learns(self) -> bool:
        """Whether forecasts come from past requests, and not from the workload's model."""
        return self.kind not in _FROM_THE_MODEL

    @property
    def is_plug_in(self) -> bool:
        """Whether building the forecaster would run code that is not this package's."""
        return self.learns and not re.fullmatch(r"learned(:[\w=, ]*)?", self.kind)

    def resolved(self, folder: Path, *, timed: bool) -> Self:
        """These settings, checked, with defaults filled in and a plug-in's path made absolute."""
        named = Named.parse(self.kind, folder)
        if not named.file and named.name.lower() in (*_FROM_THE_MODEL, "learned"):
            named = named._replace(name=named.name.lower())
        settings = self.model_copy(update={"kind": str(named)})
        if not named.file and named.name in _FROM_THE_MODEL:
            bind(named.name, {}, named.arguments)
            return settings.model_copy(update={"kind": named.name})
        settings.forecaster()
        default = REFRESH_SECONDS if timed else REFRESH_REQUESTS
        return settings.model_copy(update={"refresh": self.refresh or default})

    def forecaster(self) -> Forecaster:
        """A new forecaster of this kind, which must be one that learns."""
        file, name, arguments = Named.parse(self.kind, Path())
        kind = plugins.load_from_file(file, name, Forecaster) if file else _named(name)
        parameters = bind(name, parameters_of(kind), arguments)
        try:
            return kind(**parameters)
        except Exception as error:
            raise PolicyError(f"{name} cannot be built: {type(error).__name__}: {error}") from error


def _named(name: str) -> type[Forecaster]:
    if name == "learned":
        return Learned
    installed = plugins.installed(ENTRY_POINTS)
    if name in installed:
        return plugins.load_installed(ENTRY_POINTS, name, Forecaster)
    names = ", ".join([*_FROM_THE_MODEL, "learned", *installed])
    raise PolicyError(f"unknown predictor {name!r}; choose from {names}, or give file.py:Class")
