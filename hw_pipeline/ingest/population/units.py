"""Doubts about what a population file holds, from what it calls itself and from the densities that result."""

import re
from collections.abc import Iterator, Sequence

from hw_pipeline.problems import Problem
from hw_pipeline.study.settings.population import PopulationSettings, Unit

# Limits of belief for the density at which the average person lives. The densest cities reach about 100,000 per km².
CROWDED_PER_KM2 = 150_000
SPARSE_PER_KM2 = 200
FINE_CELL_KM2 = 0.1
COARSE_CELL_KM2 = 4.0
CHECK_MARGIN_M = 3000.0  # `hw check` judges the ground this far around the places

_IN_WORDS: dict[Unit, str] = {"count": "a count", "density": "people per km²", "density_per_ha": "people per hectare"}
_UNIT_WORDS: dict[Unit, str] = {
    "density_per_ha": r"(?<![a-z])pph(?![a-z])|hectare|(per|/)[ _]?ha(?![a-z])",
    "density": r"(?<![a-z])pd(?![a-z])|(per|/)[ _]?(km|sq)",
    "count": r"(?<![a-z])(counts?|ppp)(?![a-z])|(per|/)[ _]?(cell|pixel)|ghs_pop",
}
# As WorldPop and Meta name their files: xyz_f_15_2020, xyz_women_2020, xyz_elderly_60_plus_2020.
_SEXES = {"women": r"_f_\d|female|women", "men": r"(?<!\d)_m_\d|(?<![a-z])(males?|men)(?![a-z])"}
_AGES = r"_[fmt]_\d\d?_\d{4}|children|under_?five|elderly|youth|reproductive"


def unit_is_missing() -> Problem:
    return Problem("study.toml", "`population.unit` is missing.", 'Write "count", "density" or "density_per_ha".')


def sexes_named(label: str) -> set[str]:
    return {sex for sex, words in _SEXES.items() if re.search(words, label.lower())}


def doubts(
    settings: PopulationSettings,
    source: str,
    labels: Sequence[str],
    *,
    total: float,
    lived_per_km2: float,
    cell_km2: float,
) -> list[Problem]:
    """`labels` are the files' names, headers and metadata. The average person lives at `lived_per_km2`."""
    label = " ".join(labels).lower()
    found = []
    if doubt := _doubt_of_unit(settings, label, lived_per_km2, cell_km2):
        reason, others = doubt
        gist = f'The population\'s unit = "{settings.unit}" looks wrong: {reason}.'
        message = f'unit = "{settings.unit}" looks wrong: {reason}. The area read holds {total:,.0f} people that way.'
        choice = " or ".join(f'unit = "{other}"' for other in others)
        remedy = f"Check the file's documentation, and if need be set [population] {choice}."
        found.append(Problem(source, message, remedy, left_out=True, gist=gist))
    for group in _groups(settings, label):
        message = f"The population may be only {group}, to judge by the file's name or metadata."
        remedy = 'Use the total, or list every group under [population] path with combine = "sum".'
        found.append(Problem(source, message, remedy, left_out=True))
    if settings.unit != "count" and not settings.land_area and "gpw" in label:
        message = "GPW's densities are per km² of land, so cells that hold water get too many people."
        found.append(Problem(source, message, "Set [population] land_area, or use GPW's count file."))
    if cell_km2 > COARSE_CELL_KM2:
        message = f"Its cells are about {cell_km2**0.5:.1f} km across, too coarse to tell nearby routes apart."
        found.append(Problem(source, message, "Use cells or polygons of 1 km or less."))
    return found


def _doubt_of_unit(
    settings: PopulationSettings, label: str, lived_per_km2: float, cell_km2: float
) -> tuple[str, list[Unit]] | None:
    """The reason, and the units that would fit better."""
    assert settings.unit
    people_per_value: dict[Unit, float] = {"count": 1, "density": cell_km2, "density_per_ha": 100 * cell_km2}
    named = [unit for unit, words in _UNIT_WORDS.items() if re.search(words, label)]
    if not named and "densit" in label and settings.unit == "count":
        named = ["density"]
    declared = people_per_value[settings.unit]
    if len(named) == 1 and not abs(people_per_value[named[0]] / declared - 1) <= 0.01:  # on some cells two units agree
        return f"the file's name or metadata suggests {_IN_WORDS[named[0]]}", named
    reason = f"the average person would live among {lived_per_km2:,.0f} people per km²"
    others = [unit for unit in people_per_value if unit != settings.unit]
    is_sparse = settings.unit == "density" and cell_km2 < FINE_CELL_KM2 and lived_per_km2 < SPARSE_PER_KM2
    return (reason, others) if lived_per_km2 > CROWDED_PER_KM2 or is_sparse else None


def _groups(settings: PopulationSettings, label: str) -> Iterator[str]:
    if len(sexes := sexes_named(label)) == 1:
        yield from sexes
    elif settings.combine != "sum" and re.search(_AGES, label):
        yield "one age group"
