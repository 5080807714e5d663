"""The `[workload]` section of a scenario that replays a trace."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from edgefield_loadgen.stream import Stream
from edgefield_loadgen.traces.columns import Told
from edgefield_loadgen.traces.trace import Trace

FORMATS = (
    "oracleGeneral", "ids", "csv", "tsv", "webcachesim", "lrb", "twitter", "wikimedia", "cachelib",
    "apache", "nginx", "squid",
)  # fmt: skip


class TraceWorkload(BaseModel):
    """Recorded requests. Whatever is not given is recognised from the file's content."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Literal["trace"] = "trace"
    path: Path
    format: str | None = None
    columns: str | None = Field(default=None, description="as in time=ts,key=volume+block")
    limit: int | None = Field(default=None, ge=1, lt=2**63, description="the most requests to read")
    sample: float | None = Field(default=None, gt=0, le=1, description="the share of keys to keep")

    @field_validator("path")
    @classmethod
    def _beside_the_scenario(cls, path: Path, info: ValidationInfo) -> Path:
        return Path((info.context or {}).get("folder", ""), path.expanduser()).absolute()

    @field_validator("format")
    @classmethod
    def _is_a_format(cls, name: str | None) -> str | None:
        known = {each.lower(): each for each in FORMATS}
        if name is not None and name.lower() not in known:
            raise ValueError(f"{name!r} is not a format; the formats are {', '.join(FORMATS)}")
        return name and known[name.lower()]

    @field_validator("columns")
    @classmethod
    def _names_roles(cls, text: str | None) -> str | None:
        Told.parse(text)
        return text

    def open(self, tell: Callable[[str], None] = lambda note: None) -> Stream:
        """The trace's requests. `tell` hears what was recognised and what was left out."""
        trace = Trace(self)
        for note in trace.notes():
            tell(note)
        return trace
