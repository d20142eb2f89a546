"""Settings for how much waste there is, and what each technology does to it."""

from typing import Self

from pydantic import Field, model_validator

from hw_model.instance.options import Options, Share
from hw_pipeline.study.settings.costs import BuildSettings


class InstitutionSettings(Options):
    beds: float = Field(gt=0, description="Beds in all of the city's institutions of this type.")
    occupancy: float = Field(gt=0, le=1, description="Share of those beds in use.")


class RateSettings(Options):
    per_bed: float | None = Field(default=None, gt=0, description="Tonnes a year from each occupied bed.")
    per_facility: float | None = Field(
        default=None, ge=0, description="In place of that: tonnes a year from the whole facility, whatever its beds."
    )

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if (self.per_bed is None) == (self.per_facility is None):
            raise ValueError("give either `per_bed` or `per_facility`")
        return self


class WasteSettings(Options):
    t_per_occupied_bed_year: float | None = Field(
        default=None, gt=0, description="Hazardous waste of one occupied bed, in tonnes a year. 1 kg a day is 0.365."
    )
    city_total_t: float | None = Field(
        default=None, gt=0, description="In place of that rate: the whole city's hazardous waste, in tonnes a year."
    )
    institutions: dict[str, InstitutionSettings] = Field(
        default={}, description="The beds that produce `city_total_t`, by type of institution."
    )
    rates: dict[str, RateSettings] = Field(
        default={}, description="Rates by the value in `hospitals.rate_column`. They outrank the general one."
    )
    occupancy: Share | None = Field(default=None, description="Share of beds in use, for hospitals that give none.")
    growth: float = Field(default=0.0, gt=-1, description="Growth in waste to plan for: 0.3 adds 30%.")

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.t_per_occupied_bed_year and self.city_total_t:
            raise ValueError("give either `t_per_occupied_bed_year` or `city_total_t`, not both")
        if bool(self.city_total_t) != bool(self.institutions):
            raise ValueError("`city_total_t` and `institutions` go together: give both or neither")
        return self

    @property
    def bed_rate_t(self) -> float | None:
        """Tonnes a year from one occupied bed, as given or as the city's total implies."""
        if self.city_total_t is None:
            return self.t_per_occupied_bed_year
        return self.city_total_t / sum(kind.beds * kind.occupancy for kind in self.institutions.values())


class WasteTypeSettings(Options):
    share: Share | None = Field(
        default=None, description="This type's share of the waste from `waste_t` or a rate. The shares add up to 1."
    )
    column: str | None = Field(
        default=None,
        min_length=1,
        description="Header of this type's measured tonnes a year. A `share` then only fills its empty cells.",
    )
    risk_multiplier: float = Field(default=1.0, ge=0, le=1e6, description="Hazard of a tonne of this type on the road.")
    recyclable_fraction: Share = Field(default=0.0, description="Share that goes straight to recycling.")

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.share is None and self.column is None:
            raise ValueError("give a `share` of the waste, or the `column` with its tonnes")
        return self


class ProcessSettings(Options):
    mass_reduction: Share = Field(description="Share of the mass that treatment removes.")
    recyclable_share: Share = Field(default=0.0, description="Share of the residue that goes to recycling.")


class TechnologySettings(Options):
    risk_multiplier: float = Field(
        default=1.0, ge=0, le=1e6, description="Hazard of a tonne at a plant of this technology."
    )
    treats: dict[str, ProcessSettings] = Field(min_length=1, description="The waste types that it can treat.")
    build: BuildSettings | None = Field(default=None, description="What a proposed plant of this technology costs.")
