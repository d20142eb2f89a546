"""Settings for the sites that hw proposes."""

from typing import TYPE_CHECKING

from pydantic import Field

from hw_model.instance.options import Options

if TYPE_CHECKING:
    import pandas as pd

OUTSIDE_IDS = {"disposal": "outside-disposal", "recycling": "outside-recycling"}  # the sites that stand for leaving


def is_outside(sites: "pd.DataFrame") -> "pd.Series":
    """Which rows of the sites table stand for leaving the study."""
    return sites.site_id.isin(OUTSIDE_IDS.values()) & sites.lon.isna() & sites.lon.notna().any()


class Setbacks(Options):
    homes: float = Field(default=500, ge=0, le=20_000, description="Metres from residential land.")
    schools: float = Field(
        default=500, ge=0, le=20_000, description="Metres from schools, nurseries, colleges and universities."
    )
    water: float = Field(default=100, ge=0, le=20_000, description="Metres from inland water and the coast.")


class ProposalSettings(Options):
    plots: int = Field(default=20, ge=1, le=1000, description="The most pieces of eligible land to offer to the plan.")
    land: str | None = Field(
        default=None,
        min_length=1,
        description="A file of polygons to build on; by default the road file's industrial, brownfield, quarry and "
        "landfill land.",
    )
    min_area_ha: float = Field(default=0.5, gt=0, le=10_000, description="Least area of a plot, in hectares.")
    residue_cost_per_t: float | None = Field(
        default=None,
        ge=0,
        le=1e10,
        description="Price of sending a tonne of residue out of the study, haulage included. Needed when no landfill "
        "is listed.",
    )
    setbacks_m: Setbacks = Field(default=Setbacks(), description="How far a plot must lie from each neighbour.")
