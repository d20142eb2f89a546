"""The settings that shape the result, in words."""

from collections.abc import Iterator
from typing import Any

from hw_pipeline.report.formats import distance, percent, plain
from hw_pipeline.report.reported_run import ReportedRun
from hw_pipeline.wording import listed


def assumptions(run: ReportedRun) -> list[str]:
    return [*_waste(run), *_variation(run.settings), *_exposure(run)]


def _named(settings: dict[str, Any], section: str, key: str) -> dict[str, Any]:
    """The values of `section.<name>.key`, by name."""
    prefix, suffix = f"{section}.", f".{key}"
    return {
        path.removeprefix(prefix).removesuffix(suffix): value
        for path, value in settings.items()
        if path.startswith(prefix) and path.endswith(suffix) and value is not None
    }


def _waste(run: ReportedRun) -> Iterator[str]:
    settings = run.settings
    if rate := settings.get("waste.t_per_occupied_bed_year"):
        yield f"An occupied bed makes {plain(rate)} tonnes of waste a year, where none was measured."
    if total_t := settings.get("waste.city_total_t"):
        yield f"The waste of a bed is worked out from the city’s total of {plain(total_t)} tonnes a year."
    if growth := settings.get("waste.growth"):
        yield f"The plan is for {percent(abs(growth))} {'more' if growth > 0 else 'less'} waste than today’s."
    else:
        yield "No growth in waste is allowed for."
    for key, each in (("per_bed", "occupied bed"), ("per_facility", "facility")):
        if rates := [f"{plain(t)} for {name}" for name, t in _named(settings, "waste.rates", key).items()]:
            yield f"The tonnes a year from each {each} are {listed(rates)}."
    if measured := _named(settings, "waste_types", "column"):
        yield f"Each hospital’s own figures give the tonnes of {listed(measured)}."
    if len(shares := _named(settings, "waste_types", "share")) > 1:
        parts = listed(f"{percent(share)} {name}" for name, share in shares.items())
        yield f"{'Any other' if measured else 'The'} waste is {parts}."
    if has_fleet := settings.get("fleet.payload_t"):
        yield _fleet(settings)
    if cost := settings.get("transport.cost_per_t_km"):
        rate = f"{run.info.currency} {plain(cost)}".strip()
        yield f"Carrying one tonne one kilometre costs {rate}{', except on those tours' if has_fleet else ''}."


def _fleet(settings: dict[str, Any]) -> str:
    fleet = {key.removeprefix("fleet."): plain(value) for key, value in settings.items() if key.startswith("fleet.")}
    units = {"km": "a kilometre", "hour": "an hour", "tour": "a tour", "truck_year": "a truck a year"}
    costs = listed(
        f"{fleet[f'cost_per_{key}']} {unit}" for key, unit in units.items() if settings[f"fleet.cost_per_{key}"]
    )
    return (
        "Trucks of {payload_t} tonnes fetch the waste every {max_storage_days} days, unless a hospital has its own "
        "limit. They work shifts of {shift_hours} hours, {days_a_week} days a week, stop for {stop_minutes} minutes, "
        "and unload in {unload_minutes}. Tours cost {costs}."
    ).format(costs=costs, **fleet)


def _variation(settings: dict[str, Any]) -> Iterator[str]:
    spread = settings.get("uncertainty.spread", 0)
    spreads = [spread] + [
        value for path, value in settings.items() if path.startswith("uncertainty.spreads.") and value is not None
    ]
    if max(spreads):
        extent = " to ".join(f"±{percent(value)}" for value in sorted({min(spreads), max(spreads)}))
        prices = "on its own" if settings.get("uncertainty.draws") == "independent" else "at all sites together"
        yield (
            f"From year to year each hospital’s waste varies on its own, and each running cost and population "
            f"{prices}, with a spread of {extent}. Fixed costs and capacities do not vary."
        )
    if shared := settings.get("uncertainty.shared_spread"):
        yield f"The waste of all hospitals rises and falls together, with a spread of ±{percent(shared)}."
    factors = _named(settings, "uncertainty.events", "generation")
    for name, probability in _named(settings, "uncertainty.events", "probability").items():
        days = settings.get(f"uncertainty.events.{name}.days", 365)
        text = f"“{name}” comes in {percent(probability)} of years, with {plain(factors[name])} times the usual waste"
        if days < 365:
            text += f" for {plain(days)} days"
        is_required = settings.get(f"uncertainty.events.{name}.required", True)
        yield f"{text}." if is_required else f"{text}. The sites need not serve it."
    for name, cost in _named(settings, "backup", "cost_per_t").items():
        yield f"The backup “{name}” takes waste at {plain(cost)} a tonne, all in."
    if not (max(spreads) or shared or factors):
        yield "Every year is the same: no uncertainty is allowed for."


def _exposure(run: ReportedRun) -> Iterator[str]:
    yield (
        f"People count as exposed within {distance(run.info.corridor_m)} on either side of a route "
        f"and within {distance(run.info.radius_m)} of a site."
    )
    if run.omits_recycling:
        yield "Recycling centres, and the routes to and from them, count as carrying no risk."
    hazards = [
        f"{name}{where} ×{plain(factor)}"
        for section, where in (("waste_types", " waste on the road"), ("technologies", ""))
        for name, factor in _named(run.settings, section, "risk_multiplier").items()
        if factor != 1
    ]
    if hazards:
        yield f"Risk is weighted by hazard: {listed(hazards)}. A site may give its own factor."
    if run.settings.get("population.density_column"):
        yield "People are estimated from one density for each place, not counted on a population map."
