"""The `[workload]` section of a scenario that replays a trace."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator

from edgefield_loadgen.stream import DEFAULT_SIZE, Batch, Sample, Stream
from edgefield_loadgen.text import read_text


class TraceWorkload(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: Literal["trace"] = "trace"
    path: Path
    format: str | None = None
    columns: str | None = None
    limit: int | None = None
    sample: float | None = None

    @field_validator("path")
    @classmethod
    def _beside_the_scenario(cls, path: Path, info: ValidationInfo) -> Path:
        return Path((info.context or {}).get("folder", ""), path.expanduser()).absolute()

    def open(self, tell: Callable[[str], None]) -> Stream:
        """The trace's requests. `tell` hears what was recognised and what was left out."""
        keys, contents = np.unique(read_text(self.path).split(), return_inverse=True)
        count = len(contents)
        requests = Batch(np.arange(count, dtype=float), contents, np.full(count, DEFAULT_SIZE))
        return Sample(requests, keys.tolist(), sized=False, timed=False)
