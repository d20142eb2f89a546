"""Checks an instance before anything is built from it, and states its limits."""

import difflib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from hw_model.errors import InstanceError
from hw_model.instance import (
    LEGS,
    LIMITS,
    PRICE_FAMILIES,
    TIERS,
    WASTE_LEGS,
    Facility,
    Instance,
    Network,
    Outlet,
    Process,
    Technology,
    WasteType,
)

MAX_COUNT = {
    "generators": 50_000,
    "waste_types": 50,
    "technologies": 1_000,
    "treatment": 2_000,
    "recycling": 2_000,
    "disposal": 2_000,
}
MAX_SCENARIOS = 100_000
MAX_FLOWS_IN_A_SCENARIO = 5_000_000
MAX_FLOWS = 200_000_000

# The largest value of each figure. Only a processing cost may be negative, since recyclers pay for waste.
MAX_VALUE = {
    "generation_t": 1e10,
    "capacity_t": 1e12,
    "fixed_cost": 1e15,
    "processing_cost": 1e12,
    "transport_cost": 1e12,
    "site_population": 1e12,
    "route_population": 1e12,
    "risk_multiplier": 1e6,
    **dict.fromkeys(LIMITS, 1e6),
    **dict.fromkeys(("recyclable_fraction", "mass_reduction", "recyclable_share", "min_utilisation", "probability"), 1),
}
STATUSES = ("candidate", "existing", "excluded")
_PROBLEMS_SHOWN = 30

Axes = tuple[tuple[str, int], ...]  # the name and length of each axis after the scenario's


def validate(instance: Instance) -> None:
    """Raise InstanceError with every problem that the instance has."""
    if not isinstance(instance, Instance):
        raise InstanceError(f"An Instance is needed, not {shown(instance)}. read_instance makes one from a file.")
    refuse(network_problems(instance.network))
    if not isinstance(instance.generation_t, np.ndarray) or instance.generation_t.ndim != 3:
        raise InstanceError("generation_t must be a NumPy array over scenarios, generators and waste types.")
    refuse(size_problems(instance.network, len(instance.generation_t)))
    refuse(_array_problems(instance))


def refuse(problems: Iterable[str]) -> None:
    if lines := list(problems):
        more = len(lines) - _PROBLEMS_SHOWN
        if more > 0:
            lines = [*lines[:_PROBLEMS_SHOWN], f"There are {more:,} more problems."]
        raise InstanceError("\n".join(lines))


def array_axes(network: Network) -> dict[str, Axes]:
    """Every array that an instance may have, by its dotted name."""

    def axes(*kinds: str) -> Axes:
        return tuple((kind, len(getattr(network, kind))) for kind in kinds)

    return {
        "generation_t": axes("generators", "waste_types"),
        "recyclable_fraction": axes("waste_types"),
        "probability": (),
        **{f"{name}.{tier}": axes(tier) for name in ("processing_cost", "site_population") for tier in TIERS},
        **{f"{name}.{leg}": axes(*LEGS[leg]) for name in ("transport_cost", "route_population") for leg in LEGS},
    }


def scenario_counts(name: str, scenarios: int) -> tuple[int, ...]:
    """The lengths that an array's first axis may have."""
    return (scenarios,) if name in ("generation_t", "probability") or scenarios == 1 else (1, scenarios)


def unknown(what: str, name: Any, known: Iterable[str]) -> str:
    known = list(known)
    near = difflib.get_close_matches(str(name), known, n=1)
    return f"{what} {shown(name)}. " + (f"Did you mean {near[0]!r}?" if near else f"Use one of: {', '.join(known)}.")


def shown(value: Any) -> str:
    text = f"{value:g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def size_problems(network: Network, scenarios: int) -> Iterator[str]:
    if not 1 <= scenarios <= MAX_SCENARIOS:
        yield f"generation_t has {scenarios:,} scenarios; it must have from 1 to {MAX_SCENARIOS:,}."
    flows = sum(
        len(getattr(network, start))
        * len(getattr(network, end))
        * (len(network.waste_types) if leg in WASTE_LEGS else 1)
        for leg, (start, end) in LEGS.items()
    )
    if flows > MAX_FLOWS_IN_A_SCENARIO:
        yield f"A scenario has {flows:,} possible flows, and the limit is {MAX_FLOWS_IN_A_SCENARIO:,}. Use fewer sites."
    elif flows * scenarios > MAX_FLOWS:
        yield f"There are {flows * scenarios:,} possible flows, and the limit is {MAX_FLOWS:,}. Use fewer scenarios."


def count_problems(name: str, count: int) -> Iterator[str]:
    if count > MAX_COUNT[name]:
        yield f"{name} has {count:,} entries, and the limit is {MAX_COUNT[name]:,}."
    elif not count and name not in ("recycling", "disposal"):
        yield f"{name} is empty; it needs at least one entry."


def network_problems(network: Network) -> Iterator[str]:
    if not isinstance(network, Network):
        yield f"network must be a Network, not {shown(network)}."
        return
    if malformed := list(_list_problems(network)):
        yield from malformed
        return
    waste_ids, technology_ids = (
        [str(entry.id) for entry in part] for part in (network.waste_types, network.technologies)
    )
    yield from _id_problems("generators", network.generators)
    yield from _id_problems("waste_types", [waste.id for waste in network.waste_types])
    yield from _id_problems("technologies", [technology.id for technology in network.technologies])
    yield from _id_problems("treatment, recycling and disposal", [site.id for site in network.facilities])
    for waste in network.waste_types:
        yield from _figure_problems(f"waste type {shown(waste.id)}", waste, "risk_multiplier")
    for technology in network.technologies:
        place = f"technology {shown(technology.id)}"
        if not isinstance(technology.treats, Mapping):
            yield f"{place}: treats must map waste types to processes."
            continue
        for name, process in technology.treats.items():
            if name not in waste_ids:
                yield unknown(f"{place} treats the unknown waste type", name, waste_ids)
            elif not isinstance(process, Process):
                yield f"{place}, {name}: a Process is needed, not {shown(process)}."
            else:
                yield from _figure_problems(f"{place}, {name}", process, "mass_reduction", "recyclable_share")
    for tier in TIERS:
        for site in getattr(network, tier):
            yield from _site_problems(tier, site, technology_ids)
    yield from _limit_problems(network)


def _limit_problems(network: Network) -> Iterator[str]:
    limits = [name for name in LIMITS if getattr(network, name) is not None]
    wrong = list(_figure_problems("limits", network, *limits))
    yield from wrong
    if not wrong and network.max_plants is not None and network.max_plants % 1:
        yield f"limits: max_plants must be a whole number, not {shown(network.max_plants)}."
    count = len(network.generators)
    for site in network.recycling + network.disposal:
        if site.haul_km is not None:
            yield f"site {shown(site.id)}: only treatment sites have a haul_km."
    for site in network.treatment:
        place = f"treatment site {shown(site.id)}"
        if site.haul_km is None:
            if network.max_haul_km is not None and not isinstance(site, Outlet):
                yield f"{place}: max_haul_km needs its haul_km, the road distance from each generator."
        elif not isinstance(site.haul_km, tuple) or len(site.haul_km) != count:
            yield f"{place}: haul_km must be a list of {count:,} distances, one for each generator."
        elif faults := [(n, km) for n, km in enumerate(site.haul_km) if not _is_distance(km)]:
            n, km = faults[0]
            yield f"{place}: haul_km[{n}] is {shown(km)}, but must be a number from 0 to 1e+06, or null for no road."


def _is_distance(km: Any) -> bool:
    return km is None or (
        isinstance(km, float | int | np.number) and not isinstance(km, bool) and 0 <= float(km) <= 1e6
    )


def _list_problems(network: Network) -> Iterator[str]:
    kinds = {"generators": object, "waste_types": WasteType, "technologies": Technology} | dict.fromkeys(
        TIERS, Facility
    )
    for name, kind in kinds.items():
        entries = getattr(network, name)
        if not isinstance(entries, tuple) or not all(isinstance(entry, kind) for entry in entries):
            yield f"{name} must be a list of {'ids' if kind is object else kind.__name__}."
        else:
            yield from count_problems(name, len(entries))


def _id_problems(place: str, ids: Sequence[Any]) -> Iterator[str]:
    for name in ids:
        if not isinstance(name, str) or not name.strip():
            yield f"{place}: an id must be text that is not empty, not {shown(name)}."
    for name, count in Counter(name for name in ids if isinstance(name, str)).items():
        if count > 1:
            yield f"{place}: the id {shown(name)} is used {count} times. Give each its own."


def _site_problems(tier: str, site: Facility, technology_ids: list[str]) -> Iterator[str]:
    place = f"{tier} site {shown(site.id)}"
    figures = "capacity_t", "fixed_cost", "min_utilisation", "risk_multiplier", "mass_reduction"
    yield from _figure_problems(place, site, *figures)
    if tier == "treatment" and site.technology not in technology_ids:
        yield unknown(f"{place} has the unknown technology", site.technology, technology_ids)
    if tier != "treatment" and site.technology is not None:
        yield f"{place}: only treatment sites have a technology."
    if tier != "recycling" and site.mass_reduction != 0:
        yield f"{place}: only recycling sites have a mass_reduction; a plant's comes from its technology."
    if site.status not in STATUSES:
        yield unknown(f"{place} has the unknown status", site.status, STATUSES)
    if site.group is not None and not (isinstance(site.group, str) and site.group.strip()):
        yield f"{place}: group must be text that is not empty, or left out, not {shown(site.group)}."


def _figure_problems(place: str, entry: Any, *names: str) -> Iterator[str]:
    for name in names:
        value = getattr(entry, name)
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= MAX_VALUE[name]:  # type: ignore[operator]
            yield f"{place}: {name} must be a number from 0 to {MAX_VALUE[name]:g}, not {shown(value)}."


def _array_problems(instance: Instance) -> Iterator[str]:
    axes, scenarios = array_axes(instance.network), len(instance.generation_t)
    arrays = {name: getattr(instance, name) for name in axes if "." not in name and getattr(instance, name) is not None}
    for family in PRICE_FAMILIES:
        keys = [name.split(".")[1] for name in axes if name.startswith(f"{family}.")]
        parts = getattr(instance, family)
        if not isinstance(parts, Mapping):
            yield f"{family} must map some of {', '.join(keys)} to arrays."
            continue
        yield from (unknown(f"{family} has the unknown key", key, keys) for key in parts if key not in keys)
        arrays |= {f"{family}.{key}": array for key, array in parts.items() if key in keys}

    sound = {}
    for name, array in arrays.items():
        shapes = [(count, *(length for _, length in axes[name])) for count in scenario_counts(name, scenarios)]
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu":
            yield f"{name} must be a NumPy array of numbers."
        elif array.shape not in shapes:
            meaning = ", ".join(["scenarios", *(kind for kind, _ in axes[name])])
            yield f"{name} has the shape {array.shape}, but must have {' or '.join(map(str, shapes))}: {meaning}."
        else:
            sound[name] = array

    for name, array in sound.items():
        family, _, leg = name.partition(".")
        most = MAX_VALUE[family]
        least = -most if family == "processing_cost" else 0
        wrong, remedy = ~((array >= least) & (array <= most)), ""
        if family == "transport_cost":
            wrong, remedy = wrong & ~np.isnan(array), " For no route, use null in a file or NaN in an array."
        elif family == "route_population" and (cost := sound.get(f"transport_cost.{leg}")) is not None:
            no_route = np.isnan(cost) if len(cost) <= len(array) else np.isnan(cost).all(0)
            wrong &= ~(np.isnan(array) & no_route)
        if count := int(wrong.sum()):
            first = np.unravel_index(wrong.argmax(), wrong.shape)
            value = "missing" if math.isnan(array[first]) else shown(float(array[first]))
            others = f" {count - 1:,} more values there are wrong too." if count > 1 else ""
            place = name + "".join(f"[{n}]" for n in first)
            yield f"{place} is {value}, but must be a number from {least:g} to {most:g}.{remedy}{others}"
        elif name == "probability" and abs(array.sum() - 1) > 1e-3:
            yield f"probability adds up to {array.sum():g}, but must add up to 1."
