"""What is uncertain, and how hard to search. Also the settings [uncertainty], [backup], [doubt] and [solve]."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Share = Annotated[float, Field(ge=0, le=1)]
Tier = Literal["treatment", "recycling", "disposal"]
Leg = Literal["gt", "gr", "tr", "td", "rd"]

LISTED_ALONE = "Listed sites alone"  # the what-if that hw adds to a study with proposed sites


class Options(BaseModel):
    """Frozen and strict, so that a misspelt key is an error instead of a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Spreads(Options):
    generation: Share | None = Field(default=None, description="Spread of each hospital's waste.")
    recyclable_fraction: Share | None = Field(default=None, description="Spread of the recyclable fractions.")
    processing_cost: Share | dict[Tier, Share] | None = Field(
        default=None, description="Spread of the processing costs: one number, or one for each tier."
    )
    transport_cost: Share | dict[Leg, Share] | None = Field(
        default=None, description="Spread of the transport costs: one number, or one for each leg."
    )
    route_population: Share | dict[Leg, Share] | None = Field(
        default=None, description="Spread of the people along each route: one number, or one for each leg."
    )
    site_population: Share | dict[Tier, Share] | None = Field(
        default=None, description="Spread of the people around each site: one number, or one for each tier."
    )


class Event(Options):
    probability: float = Field(gt=0, le=1, description="Chance of the event in a year.")
    generation: float = Field(default=1.0, ge=0, le=1000, description="Factor on all waste while it lasts.")
    days: float = Field(
        default=365,
        gt=0,
        le=365,
        description="How long it lasts. It needs room at its rate, and counts for these days.",
    )
    required: bool = Field(
        default=True, description="Whether a plan must serve it. If not, what does not fit is priced as unserved."
    )


class Backup(Options):
    cost_per_t: float = Field(ge=0, le=1e11, description="Price of a tonne, with its haulage and residue.")
    capacity_t: float | None = Field(
        default=None, ge=0, le=1e12, description="The most that it takes, as tonnes a year; by default any amount."
    )
    risk_per_t: float | None = Field(
        default=None, ge=0, le=1e11, description="Risk of a tonne; by default that of the study's riskiest path."
    )
    waste_types: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="The types that it takes; by default all."
    )
    events: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="It is open only during these events; by default always."
    )


class Uncertainty(Options):
    spread: Share = Field(default=0.2, description="Every uncertain value varies by ± this share of its mean.")
    draws: Literal["linked", "independent"] = Field(
        default="linked",
        description="Whether prices and populations move together in a year, or each on its own as in the paper.",
    )
    spreads: Spreads = Field(default=Spreads(), description="Overrides `spread` for one family of parameters.")
    shared_spread: Share = Field(
        default=0.0, description="Spread of one more factor that moves the waste of all hospitals together."
    )
    distribution: Literal["uniform", "triangular", "lognormal"] = Field(
        default="uniform",
        description="Shape of the variation. Lognormal has the uniform's standard deviation and a longer upper tail.",
    )
    events: dict[str, Event] = Field(
        default={}, max_length=20, description="Named events, such as an epidemic. A year has at most one of them."
    )
    service_level: float = Field(default=0.99, gt=0, le=1, description="Share of years that a plan must serve in full.")
    unserved_cost_per_t: float | None = Field(
        default=None,
        ge=0,
        le=1e11,
        description="Price of a tonne that nothing can take; by default three times the study's dearest path.",
    )
    unserved_risk_per_t: float | None = Field(
        default=None, ge=0, le=1e11, description="Risk of such a tonne; by default three times the riskiest path."
    )

    @model_validator(mode="after")
    def _events_fit_in_a_year(self) -> Self:
        total = sum(event.probability for event in self.events.values())
        if total > 1 + 1e-9:
            raise ValueError(
                f"the probabilities of the events add up to {total:g}; a year has at most one event, "
                "so lower them until they add up to 1 or less"
            )
        return self


class Doubt(Options):
    fixed_cost: Share = Field(default=0.3, description="How far each site's fixed cost may be wrong, either way.")
    processing_cost: Share = Field(default=0.2, description="The same for each site's processing cost.")
    transport_cost: Share = Field(default=0.3, description="The same for the haulage rate.")
    waste: Share = Field(default=0.3, description="The same for all waste together.")
    site_risk: Share = Field(default=0.5, description="The same for one factor on every site's `risk_multiplier`.")
    draws: int | None = Field(
        default=None,
        ge=0,
        le=20_000,
        description="Draws of these errors; by default 500, or 200 in a large study. 0 leaves out the chances, "
        "the tipping points and growth.",
    )


class SolveOptions(Options):
    cost_weight: Share = Field(default=0.5, description="Weight of cost in the recommended plan; risk has the rest.")
    compare_weights: tuple[Share, ...] = Field(
        default=tuple(step / 10 for step in range(11)), max_length=101, description="Other weights to plan for."
    )
    rules: tuple[str, ...] = Field(
        default=(), description="Your own rules that every plan must keep: names of entry points in `hw.rules`."
    )
    sample_size: int | None = Field(
        default=None, ge=1, le=5_000, description="Years in each repetition, at the start; by default about five."
    )
    replications: int | None = Field(
        default=None, ge=2, le=500, description="Repetitions, at the start; by default four."
    )
    reference_size: int | None = Field(
        default=None,
        ge=2,
        le=50_000,
        description="Years on which sitings are compared, and as many fresh ones for the figures, at the start; "
        "by default from 500 in a town to 60 in a country.",
    )
    sampling: Literal["latin_hypercube", "random"] = Field(
        default="latin_hypercube",
        description="How scenarios are drawn. The paper's is `random`, which gives wider bounds.",
    )
    seed: int = Field(default=1, ge=0, description="Seed of all random draws.")
    target_gap_pct: float = Field(
        default=1.0,
        ge=0,
        le=100,
        description="The sizes grow until the 95% limit on every gap is at most this, in percent.",
    )
    max_doublings: int = Field(default=2, ge=0, le=6, description="How often the sizes may grow to meet the target.")
    max_repairs: int = Field(
        default=3, ge=0, le=20, description="Has no effect: `uncertainty.service_level` replaces it."
    )
    time_budget_s: float | None = Field(
        default=None,
        gt=0,
        description="Seconds in which to end with the best plans so far; by default 300, more in a vast study.",
    )
    runners_up: int = Field(default=3, ge=0, le=20, description="Next best sitings to report for each weight.")
    solver: Literal["auto", "extensive"] = Field(
        default="auto",
        description="`auto` takes the quickest exact method; `extensive` leaves everything to HiGHS, slowly.",
    )
    solver_gap: float | None = Field(
        default=None,
        ge=0,
        lt=1,
        description="Relative gap at which one repetition counts as solved; by default 0.000001 with up to 16 "
        "candidate sites, and otherwise 0.3 of the target.",
    )
    solver_time_limit_s: float | None = Field(
        default=None, gt=0, description="Seconds for one solve. One that stops early widens the reported gap."
    )
