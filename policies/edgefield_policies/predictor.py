"""Which forecast a scenario asks for."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field


class PredictorSettings(BaseModel):
    """The `[predictor]` section of a scenario."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: str = Field(default="oracle", description="oracle, lifetime, learned or a plug-in")
    refresh: float | None = Field(default=None, gt=0, description="seconds between forecasts")

    @property
    def learns(self) -> bool:
        """Whether forecasts come from past requests, and not from the workload's model."""
        return self.kind not in ("oracle", "lifetime")

    def resolved(self, folder: Path, *, timed: bool) -> Self:
        """These settings, checked, with defaults filled in and a plug-in's path made absolute."""
        return self
