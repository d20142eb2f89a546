"""Settings for costs as planners have them: capital, a life and a discount rate, which give a cost for each year."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from hw_model.instance.options import Options, Share

MAX_LIFE_YEARS = 200
MAX_CAPITAL_COST = 1e14
MAX_SIZE_T = 1e10

Size = Annotated[float, Field(ge=0.001, le=MAX_SIZE_T)]


class FinanceSettings(Options):
    discount_rate: float = Field(
        default=0.05, ge=0, lt=1, description="Yearly cost of capital, without inflation: 0.05 is 5%."
    )

    def annuity(self, capital_cost: float, life_years: float) -> float:
        """The equal payment, at the end of each year of the life, that repays the capital with interest."""
        rate = self.discount_rate
        if rate == 0:
            return capital_cost / life_years
        return capital_cost * rate / -math.expm1(-life_years * math.log1p(rate))


class PlantCosts(NamedTuple):
    capital_cost: float  # once
    fixed_cost: float  # each year: the capital's annuity, and upkeep


class BuildSettings(Options):
    capital_cost: float = Field(
        gt=0, le=MAX_CAPITAL_COST, description="Cost of building a plant of `capacity_t`, as one sum."
    )
    capacity_t: Size = Field(description="The size that `capital_cost` is for, in tonnes a year.")
    scale_exponent: float = Field(
        default=0.6,
        gt=0,
        le=2,
        description="Capital grows as size to this power: at 0.6, twice the size costs 52% more.",
    )
    sizes_t: tuple[Size, ...] = Field(
        default=(), max_length=10, description="Sizes to offer, in tonnes a year; by default `capacity_t` alone."
    )
    life_years: float = Field(ge=1, le=MAX_LIFE_YEARS, description="Years over which the capital is repaid.")
    upkeep_share: Share = Field(
        default=0.05, description="Yearly cost of staff and upkeep whatever the intake, as a share of the capital."
    )
    processing_cost: float = Field(ge=0, le=1e10, description="Cost of treating one tonne.")

    @model_validator(mode="after")
    def _each_size_once(self) -> Self:
        if len(set(self.sizes_t)) < len(self.sizes_t):
            raise ValueError("give each of `sizes_t` once")
        return self

    @model_validator(mode="after")
    def _can_be_paid_for(self) -> Self:
        size_t = self.offered_sizes_t[-1]
        if (capital_cost := self._capital_cost(size_t)) > MAX_CAPITAL_COST:
            raise ValueError(
                f"a plant of {size_t:g} t would cost {capital_cost:g}, past the limit of {MAX_CAPITAL_COST:g}: "
                "check `sizes_t`, `capacity_t` and `scale_exponent`"
            )
        return self

    @property
    def offered_sizes_t(self) -> list[float]:
        return sorted(self.sizes_t) or [self.capacity_t]

    def costs(self, size_t: float, finance: FinanceSettings) -> PlantCosts:
        """Of a plant that can take `size_t` a year."""
        capital_cost = self._capital_cost(size_t)
        return PlantCosts(
            capital_cost, finance.annuity(capital_cost, self.life_years) + self.upkeep_share * capital_cost
        )

    def _capital_cost(self, size_t: float) -> float:
        return self.capital_cost * math.pow(size_t / self.capacity_t, self.scale_exponent)
