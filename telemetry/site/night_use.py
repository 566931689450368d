"""A DMA's `night_use`: a flow, or a table that estimates it."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, model_validator

from telemetry.site.fields import Flow, Table
from telemetry.units import parse_amount


class Users(Table):
    count: NonNegativeInt
    each: Flow


class BilledClass(Table):
    flow: Flow
    night_factor: float = Field(ge=0, le=3)


class NightUse(Table):
    flow: Flow = 0.0
    population: NonNegativeInt = 0
    households: NonNegativeInt = 0
    properties: dict[Literal["A", "B", "C", "D", "E"], NonNegativeInt] = Field(default_factory=dict)
    others: list[Users] = Field(default_factory=list)
    billed: list[BilledClass] = Field(default_factory=list)
    metered: list[Flow] = Field(default_factory=list)
    large_users: list[str] = Field(default_factory=list)
    under_registration: float = Field(0.0, ge=0, lt=1)

    @model_validator(mode="after")
    def _homes_count_once(self) -> Self:
        if self.population and self.households:
            raise ValueError("give population or households, not both")
        return self


def _as_table(value: object) -> object:
    if isinstance(value, dict):
        return value
    if parse_amount(value, "flow") < 0:
        raise ValueError("cannot be negative")
    return {"flow": value}


NightUseSetting = Annotated[NightUse, BeforeValidator(_as_table)]
