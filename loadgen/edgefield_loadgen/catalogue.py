"""A table of contents with their volumes, lifespans and entrances."""

import csv
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from edgefield_loadgen.text import read_text


class Catalogue(BaseModel):
    """One entry in each column for each content."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    volume: list[Annotated[float, Field(ge=0)]] = Field(min_length=1)
    lifespan: list[Annotated[float, Field(gt=0)]]
    entrance: list[float]
    size: list[Annotated[int, Field(ge=0, le=2**40)]] | None = None

    @model_validator(mode="after")
    def _columns_match(self) -> Self:
        if len({len(column) for _, column in self if column is not None}) > 1:
            raise ValueError("the catalogue's columns must have the same length")
        return self


def read_catalogue(path: Path) -> Catalogue:
    header, *rows = csv.reader(read_text(path).splitlines())
    return Catalogue.model_validate(dict(zip(header, zip(*rows, strict=True), strict=True)))
