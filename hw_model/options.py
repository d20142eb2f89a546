"""What is uncertain, and how hard to search. These are also the study's [uncertainty] and [solve] settings."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Share = Annotated[float, Field(ge=0, le=1)]


class Options(BaseModel):
    """Frozen and strict, so that a misspelt key is an error instead of a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Spreads(Options):
    generation: Share | None = Field(None, description="Spread of each hospital's waste.")
    recyclable_fraction: Share | None = Field(None, description="Spread of the recyclable fractions.")
    processing_cost: Share | None = Field(None, description="Spread of the processing costs.")
    transport_cost: Share | None = Field(None, description="Spread of the transport costs.")
    route_population: Share | None = Field(None, description="Spread of the people along each route.")
    site_population: Share | None = Field(None, description="Spread of the people around each site.")


class Event(Options):
    probability: float = Field(gt=0, le=1, description="Chance of the event in a year.")
    generation: float = Field(1.0, ge=0, description="Factor on all waste in such a year.")


class Uncertainty(Options):
    spread: Share = Field(0.2, description="Every uncertain value varies within ± this share of its mean.")
    spreads: Spreads = Field(Spreads(), description="Overrides `spread` for one family of parameters.")
    distribution: Literal["uniform", "triangular", "lognormal"] = Field(
        "uniform", description="Shape of the variation."
    )
    events: dict[str, Event] = Field({}, description="Named events, such as an epidemic.")


class SolveOptions(Options):
    cost_weight: Share = Field(0.5, description="Weight of cost in the recommended plan; risk has the rest.")
    compare_weights: tuple[Share, ...] = Field(
        tuple(step / 10 for step in range(11)), description="Other weights to plan for."
    )
    sample_size: int = Field(60, ge=1, description="Scenarios in each repetition, at the start.")
    replications: int = Field(10, ge=2, description="Repetitions, at the start.")
    reference_size: int = Field(500, ge=2, description="Scenarios on which sitings are compared.")
    seed: int = Field(1, ge=0, description="Seed of all random draws.")
