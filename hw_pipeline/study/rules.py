"""Rules that tie settings of different sections together."""

import math
import re
from collections.abc import Iterator
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from hw_model.instance.options import LISTED_ALONE
from hw_pipeline.study.cron import cron_remedy
from hw_pipeline.study.settings import Settings

Fault = tuple[str, str]  # what is wrong, and the remedy


def contradictions(settings: Settings) -> Iterator[Fault]:
    yield from _sources(settings)
    yield from _proposals(settings)
    yield from _waste(settings)
    yield from _backups(settings)
    yield from _area(settings)
    yield from _schedule(settings)
    yield from _ui(settings)


def _sources(settings: Settings) -> Iterator[Fault]:
    population = settings.population
    if (settings.roads is None) == (settings.distances is None):
        yield "A study needs either [roads] or [distances].", "Keep exactly one of the two."
    if (population.path is None) == (population.density_column is None):
        yield "[population] needs either `path` or `density_column`.", "Keep exactly one of the two."
    if population.path is not None and population.unit is None:
        yield (
            "`population.unit` is missing.",
            ('Write "count" for people in each cell or row, "density" for people per km², or "density_per_ha".'),
        )
    if settings.roads and settings.roads.route_by == "exposure" and population.path is None:
        yield "Routing by exposure needs a population file.", "Set `population.path`, or route by distance."
    if settings.districts and population.path is None:
        yield "[districts] needs a population file.", "Set `population.path`, or remove [districts]."


def _proposals(settings: Settings) -> Iterator[Fault]:
    if settings.proposals is None:
        if settings.sites is None:
            yield (
                "`sites` is missing.",
                "Add [sites] with the `path` of their table, or [proposals] to have hw find some.",
            )
        return
    if not any(technology.build for technology in settings.technologies.values()):
        remedy = f"Add a table such as [technologies.{next(iter(settings.technologies))}.build], with its costs."
        yield "[proposals] has no technology to build.", remedy
    if settings.roads is None:
        yield "[proposals] needs roads, since no table has the distances to new plots.", "Add [roads]."
    if settings.population.path is None:
        yield "[proposals] needs a population file, to count the people near new plots.", "Set `population.path`."
    if LISTED_ALONE in settings.what_if:
        yield f'With [proposals], the results use the name "{LISTED_ALONE}".', "Rename that what-if."


def _waste(settings: Settings) -> Iterator[Fault]:
    shares = [waste.share for waste in settings.waste_types.values() if waste.share is not None]
    if shares and not math.isclose(sum(shares), 1, abs_tol=1e-6):
        yield f"The shares under [waste_types] add up to {sum(shares):g}.", "Make them add up to 1."
    if settings.waste.rates and not settings.hospitals.rate_column:
        yield "Nothing says which hospital takes which of [waste.rates].", "Set `rate_column` under [hospitals]."
    if settings.hospitals.rate_column and not settings.waste.rates:
        yield "`hospitals.rate_column` has no rates to pick from.", "Add [waste.rates], with one for each value."
    known = ", ".join(settings.waste_types)
    for name, technology in settings.technologies.items():
        for waste in sorted(technology.treats.keys() - settings.waste_types.keys()):
            yield f"`technologies.{name}.treats.{waste}` names no waste type.", f"Use one of: {known}."
    if "residue" in settings.waste_types:
        yield "The results use the name `residue` for what treatment leaves.", "Rename `waste_types.residue`."


def _backups(settings: Settings) -> Iterator[Fault]:
    for name, backup in settings.backup.items():
        for key, known in (("waste_types", settings.waste_types), ("events", settings.uncertainty.events)):
            for value in sorted(set(getattr(backup, key) or ()) - known.keys()):
                remedy = f"Use one of: {', '.join(known)}." if known else "Add it under [uncertainty.events]."
                yield f'`backup.{name}.{key}` names "{value}", which the study does not have.', remedy
    if "service_level" in settings.uncertainty.events:
        yield "The results use the name `service_level` for the service level.", "Rename that event."


def _area(settings: Settings) -> Iterator[Fault]:
    if settings.area.bbox:
        west, south, east, north = settings.area.bbox
        # West is the greater across 180°. A box over half the globe wide that way has the two exchanged.
        is_ordered = west < east or west - east > 180
        if not (is_ordered and max(abs(west), abs(east)) <= 180 and -90 <= south < north <= 90):
            yield f"`area.bbox` is {list(settings.area.bbox)}.", "Give west, south, east and north, in degrees."


def _schedule(settings: Settings) -> Iterator[Fault]:
    cron, timezone = settings.schedule.cron, settings.schedule.timezone
    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        yield f'`schedule.timezone` is "{timezone}".', 'Use a name such as "Europe/Madrid".'
    if remedy := cron_remedy(cron):
        yield f'`schedule.cron` is "{cron}".', remedy


def _ui(settings: Settings) -> Iterator[Fault]:
    for host in settings.ui.allowed_hosts:
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d+))?", host, re.ASCII)
        if not match or int(match[1] or 0) > 65535:
            remedy = 'Give each name in full, with no scheme, path or *: "hw.example.org" or "hw.example.org:8443".'
            yield f'`ui.allowed_hosts` holds "{host}".', remedy
