"""All of a study's sites: those listed, the plants on proposed plots, and the way out for what nothing listed takes."""

import pandas as pd

from hw_pipeline.problems import InputError, Place, Problem
from hw_pipeline.study.loading import FILE
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.costs import MAX_SIZE_T
from hw_pipeline.study.settings.proposals import OUTSIDE_IDS
from hw_pipeline.warehouse.schema import RELATIONS
from hw_pipeline.wording import plant_size

_TYPES = {"VARCHAR": "str", "DOUBLE": "float64", "BOOLEAN": "bool"}
_COLUMNS = {
    column.name: _TYPES[column.type]
    for column in RELATIONS["sites"].columns
    if column.name not in ("population_within_radius", "snap_distance_m")  # later stages find these
}
_LEAVES = {"disposal": ("Residue", "landfill"), "recycling": ("Recyclable waste", "recycling centre")}


def all_sites(settings: Settings, listed: pd.DataFrame, plots: pd.DataFrame) -> tuple[pd.DataFrame, list[Problem]]:
    """For a study with proposals. Sites outside the study come last, since they alone have no place and no roads."""
    assert settings.proposals
    plants = _plants_on(plots, settings)
    # A user who lists a proposed site has taken it over, with figures of their own.
    plants = plants[~plants.site_group.isin(plants.site_group[plants.site_id.isin(listed.site_id)])]
    price, kinds, warnings = settings.proposals.residue_cost_per_t, _kinds_outside(settings, listed), []
    if price is not None and not kinds:
        message = "`proposals.residue_cost_per_t` is not used, since a landfill is listed."
        warnings.append(Problem(FILE, message, "Remove it, or exclude the landfills."))
    outside: list[dict[str, object]] = []
    for kind in kinds:
        what, noun = _LEAVES[kind]
        outside.append(
            {
                "site_id": OUTSIDE_IDS[kind],
                "name": f"{kind.capitalize()} outside the study",
                "kind": kind,
                "capacity_t": MAX_SIZE_T,  # so that it never binds
                "fixed_cost": 0.0,
                "processing_cost": price,
                "min_utilisation": 0.0,
                "mass_reduction": 1.0 if kind == "recycling" else None,
                "risk_multiplier": 0.0,
                "status": "existing",
                "is_proposed": False,
            }
        )
        message = f"{what} leaves the study at {price:g} a tonne, since no {noun} is listed. Its risk is not counted."
        warnings.append(Problem(FILE, message, f"List a {noun} under [sites] to count it.", left_out=True))
    return pd.concat([listed, plants, as_sites(outside)], ignore_index=True), warnings


def _plants_on(plots: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """On each offered plot, every technology that can be built, in each size."""
    builds = {name: technology.build for name, technology in settings.technologies.items() if technology.build}
    return as_sites(
        [
            {
                "site_id": f"{plot.plot_id}-{name}-{size_t:.12g}",
                "name": f"{name[:1].upper()}{name[1:]} {plant_size(size_t)} at {plot.name}",
                "kind": "treatment",
                "technology": name,
                "lon": plot.lon,
                "lat": plot.lat,
                "capacity_t": size_t,
                "processing_cost": build.processing_cost,
                "min_utilisation": 0.0,
                "risk_multiplier": settings.technologies[name].risk_multiplier,
                "status": "candidate",
                "site_group": f"{plot.plot_id}-{name}",
                "life_years": build.life_years,
                "is_proposed": True,
                "plot_id": plot.plot_id,
                **build.costs(size_t, settings.finance)._asdict(),
            }
            for plot in plots[plots.is_offered].itertuples()
            for name, build in builds.items()
            for size_t in build.offered_sizes_t
        ]
    )


def check_residue(settings: Settings, listed: pd.DataFrame) -> None:
    assert settings.proposals
    if _kinds_outside(settings, listed) and settings.proposals.residue_cost_per_t is None:
        remedy = "Set `proposals.residue_cost_per_t` to the price of sending a tonne away, or list one under [sites]."
        raise InputError(Problem(FILE, "No landfill is listed, so the plants' residue has nowhere to go.", remedy))
    if taken := sorted(set(listed.site_id) & set(OUTSIDE_IDS.values())):
        message = f'The id "{taken[0]}" stands for what leaves the study.'
        raise InputError(
            Problem(settings.sites_source, message, "Give that site another.", places=(Place("site", taken[0]),))
        )


def _kinds_outside(settings: Settings, listed: pd.DataFrame) -> list[str]:
    """Without a landfill residue leaves the study, and so does what is recyclable if no centre is listed either."""
    kinds = set(listed.kind[listed.status != "excluded"])
    if "disposal" in kinds:
        return []
    recycles = any(waste.recyclable_fraction for waste in settings.waste_types.values()) or any(
        process.recyclable_share for tech in settings.technologies.values() for process in tech.treats.values()
    )
    if recycles and "recycling" not in kinds:
        return ["recycling", "disposal"]
    return ["disposal"]


def as_sites(rows: list[dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
