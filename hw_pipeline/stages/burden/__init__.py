"""From the plans' flows to the people who bear their risk."""

from dataclasses import replace
from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Stage, Summary, When
from hw_pipeline.problems import Problem
from hw_pipeline.stages import plans

# A siting between the weights has no stored flows, so this builds the plans' instance again.
_OF_PLANS = plans.STAGE.reads[0]
_PLAN_TABLES = ("haulage_prices", "plans", "locations", "allocations", "backup_use", "frontier", "sample_summary")


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.stages.burden.bearers import who_bears_it

    tables, burden_map, warnings = who_bears_it(given)
    write_tables(out, **tables)
    burden_map.save(out)
    return warnings


def summarise(study: Given) -> Summary:
    sitings = study.table("burden.siting_burden")
    shares = sitings.most_exposed_tenth_share[sitings.is_recommended].dropna().tolist()
    if not shares:
        return Summary("nobody on the map bears any risk", len(sitings))
    text = f"the most exposed tenth of the people bear {shares[0]:.0%} of the risk"
    return Summary(text, len(sitings), {"most_exposed_tenth_share": shares[0]})


STAGE = Stage(
    name="burden",
    description="The tonnes within reach of each place, and the risk of each district and of the most exposed.",
    group="planning",
    icon="geotiff",
    reads=(
        replace(
            _OF_PLANS,
            settings=tuple(dict.fromkeys([*_OF_PLANS.settings, "exposure", "population"])),
            files=(*_OF_PLANS.files, "population", "land_area"),
            stages=tuple(
                dict.fromkeys(
                    [
                        *_OF_PLANS.stages,
                        *("hospitals.points", "sites.points", "routes", "population", "landmarks.districts"),
                        *(f"plans.{table}" for table in _PLAN_TABLES),
                    ]
                )
            ),
        ),
    ),
    build=build,
    stores=("siting_burden", "district_burden", "unplaced_risk"),
    skip=When("people come from a density column", lambda settings: settings.population.path is None),
    summarise=summarise,
)
