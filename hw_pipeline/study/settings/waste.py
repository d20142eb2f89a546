"""Settings for how much waste there is, and what each technology does to it."""

from pydantic import Field

from hw_model.options import Options, Share


class WasteSettings(Options):
    t_per_occupied_bed_year: float | None = Field(None, gt=0, description="Hazardous waste of one occupied bed.")
    occupancy: Share | None = Field(None, description="Share of beds in use, for hospitals that give none.")
    growth: float = Field(0.0, gt=-1, description="Growth in waste to plan for: 0.3 adds 30%.")


class WasteTypeSettings(Options):
    share: Share = Field(description="This type's share of all waste. The shares add up to 1.")
    risk_multiplier: float = Field(1.0, ge=0, description="Hazard of a tonne of this type on the road.")
    recyclable_fraction: Share = Field(0.0, description="Share that goes straight to recycling.")


class ProcessSettings(Options):
    mass_reduction: Share = Field(description="Share of the mass that treatment removes.")
    recyclable_share: Share = Field(0.0, description="Share of the residue that goes to recycling.")


class TechnologySettings(Options):
    risk_multiplier: float = Field(1.0, ge=0, description="Hazard of a tonne at a plant of this technology.")
    treats: dict[str, ProcessSettings] = Field(min_length=1, description="The waste types that it can treat.")
