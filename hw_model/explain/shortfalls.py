"""Reasons for infeasibility that arithmetic can find. Quick, and needs no solver."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hw_model.instance import Flags, Floats, Instance, Siting
from hw_model.instance.arrays import Arrays, NetworkArrays
from hw_model.instance.loads import LIMIT_TOLERANCE, tier_loads
from hw_model.wording import NAMES_SHOWN, listed, tonnes


def obvious_shortfalls(instance: Instance, siting: Siting | None = None) -> list[str]:
    """Why no siting, or the one given, can serve every scenario. An empty list does not prove that one can."""
    plants, haul_km = instance.network.max_plants, instance.network.max_haul_km
    found = _Survey(Arrays(instance), siting).findings()
    if not found or (plants is None and haul_km is None):
        return found
    if unlimited := obvious_shortfalls(with_limits(instance, None, None), siting):
        return unlimited
    verdict = "leaves no plan" if siting is None else "rules this siting out"
    if haul_km is not None and (too_far := _Survey(Arrays(with_limits(instance, None, haul_km)), siting).findings()):
        return [f"The longest haul, max_haul_km = {haul_km:g}, {verdict}. {too_far[0]}", *too_far[1:]]
    return [f"The most plants, max_plants = {plants:g}, {verdict}. {found[0]}", *found[1:]]


def with_limits(instance: Instance, max_plants: int | None, max_haul_km: float | None) -> Instance:
    return replace(instance, network=replace(instance.network, max_plants=max_plants, max_haul_km=max_haul_km))


def in_scenario(arrays: Arrays, scenario: int | np.intp) -> str:
    return f" in scenario {scenario + 1} of {arrays.scenarios}" if arrays.scenarios > 1 else ""


class _Survey:
    def __init__(self, arrays: Arrays, siting: Siting | None) -> None:
        self.arrays, self.net, self.siting = arrays, arrays.net, siting
        if siting is None:
            self.forced, self.usable, self.adjective = self.net.existing, may_open(self.net), "available"
        else:
            self.forced = self.usable = self.net.mask(siting)
            self.adjective = "open"
        self.types = [waste.id for waste in arrays.network.waste_types]
        self.loads = tier_loads(arrays, self.usable)
        self.slack_t = LIMIT_TOLERANCE * arrays.generation_t.sum((1, 2))

    def findings(self) -> list[str]:
        return [
            *self.rival_existing_sites(),
            *self.too_many(),
            *self.dead_ends(),
            *self.overloads(),
            *self.underloads(),
        ]

    def too_many(self) -> Iterator[str]:
        plants = (self.forced & self.net.is_plant)[self.net.tier["treatment"]]
        if self.net.max_plants is not None and plants.sum() > self.net.max_plants:
            state = "existing" if self.siting is None else "open"
            yield f"The {state} plants are {plants.sum()}: {self._sites('treatment', plants)}."

    def rival_existing_sites(self) -> Iterator[str]:
        for group, members in self.net.groups.items():
            existing = [self.net.ids[f] for f in members if self.net.existing[f]]
            if len(existing) > 1 and self.siting is None:
                yield f"Sites {listed(existing)} are all existing, but only one site of group {group} may be open."

    def dead_ends(self) -> Iterator[str]:
        """Waste with no path to its end, however large the sites."""
        arrays, net, adjective = self.arrays, self.net, self.adjective
        plants, centres, landfills = (self.usable[part] for part in net.tier.values())

        def reaches(leg: str, ends: Flags) -> Flags:
            """As [scenario, origin], for ends given as [end] or [scenario, end]."""
            has_route: Flags = np.any(~np.isnan(arrays.transport_cost[leg]) & ends[..., None, :], axis=2)
            return has_route

        working_centres = centres & (reaches("rd", landfills) | (net.recycling_residue == 0))
        exits = {
            "recycling": (net.to_recycling, reaches("tr", working_centres), working_centres.any()),
            "disposal": (net.to_disposal, reaches("td", landfills), landfills.any()),
        }
        for h, waste in enumerate(self.types):
            able = plants & net.treats[:, h]
            stuck = {tier: able & (residue[:, h] > 0) & ~way for tier, (residue, way, _) in exits.items()}
            load_t = arrays.generation_t[:, :, h] * (1 - arrays.recyclable_fraction[:, h, None])
            if load_t.any() and not able.any():
                yield f"No {adjective} plant treats the {tonnes(load_t.sum(1).max())} a year of {waste} waste."
            elif (cut_off := (load_t > 0) & ~reaches("gt", able)).any():
                hospitals = self._hospitals(cut_off)
                km = arrays.network.max_haul_km
                route = "route" if km is None else f"route of at most {km:g} km"
                yield f"No {route} leads from {hospitals} to an {adjective} plant that treats {waste} waste."
            elif (blocked := (load_t > 0) & ~reaches("gt", able & ~stuck["recycling"] & ~stuck["disposal"])).any():
                for tier, (_, _, tier_exists) in exits.items():
                    if stuck[tier].any():
                        lack = f"no route leads on to an {adjective}" if tier_exists else f"there is no {adjective}"
                        yield (
                            f"Treating the {waste} waste of {self._hospitals(blocked)} at "
                            f"{self._sites('treatment', np.any(stuck[tier], axis=0))} leaves residue for {tier}, "
                            f"but {lack} {tier} site that can take it."
                        )

        load_t = (arrays.generation_t * arrays.recyclable_fraction[:, None]).sum(2)
        if load_t.any() and not centres.any():
            yield f"{tonnes(load_t.sum(1).max())} a year must be recycled, but there is no {adjective} recycling site."
        elif (cut_off := (load_t > 0) & ~reaches("gr", centres)).any():
            yield f"No route leads from {self._hospitals(cut_off)} to an {adjective} recycling site."
        elif ((load_t > 0) & ~reaches("gr", working_centres)).any():
            lack = f"no route leads on to an {adjective}" if landfills.any() else f"there is no {adjective}"
            where = self._sites("recycling", centres & ~working_centres.all(0))
            yield f"Recycling at {where} leaves residue, but {lack} disposal site."

    def overloads(self) -> Iterator[str]:
        net, arrays = self.net, self.arrays
        for tier, (least_t, _) in self.loads.items():
            yield from self._overload(f"The {tier} tier", tier, self.usable[net.tier[tier]], least_t)
        plants = self.usable[net.tier["treatment"]]
        treated_t = arrays.generation_t.sum(1) * (1 - arrays.recyclable_fraction)
        for able in np.unique(net.treats.T & plants, axis=0):
            if (able != plants).any():
                confined = ~(net.treats & (plants & ~able)[:, None]).any(0)  # types that no other plant treats
                subject = f"The plants that treat {' or '.join(np.array(self.types)[confined])} waste"
                yield from self._overload(subject, "treatment", able, treated_t[:, confined].sum(1))

    def underloads(self) -> Iterator[str]:
        for tier, (_, most_t) in self.loads.items():
            minimum_t = (self.net.minimum_t * self.forced)[self.net.tier[tier]]
            need_t, s = minimum_t.sum(), (most_t + self.slack_t).argmin()
            if need_t > most_t[s] + self.slack_t[s]:
                yield (
                    f"The minimum utilisation of {self._sites(tier, minimum_t > 0)} needs {tonnes(need_t, most_t[s])} "
                    f"a year, but at most {tonnes(most_t[s], need_t)} reach the {tier} tier"
                    f"{in_scenario(self.arrays, s)}."
                )

    def _overload(self, subject: str, tier: str, sites: Flags, load_t: Floats) -> Iterator[str]:
        if not sites.any():
            return  # told as a dead end
        part = self.net.tier[tier]
        capacity_t, notes = self.net.capacity_t[part] * sites, []
        if self.siting is None:
            lightest_t = (self.loads[tier][1] + self.slack_t).min()
            if (idle := sites & ~self.forced[part] & (self.net.minimum_t[part] > lightest_t)).any():
                capacity_t[idle] = 0.0
                notes.append(
                    f" That leaves out {self._sites(tier, idle)}, whose minimum utilisation is more than "
                    f"the {tonnes(lightest_t)} that can reach the tier."
                )
            for group, members in self.net.groups.items():
                rivals = [f - part.start for f in members if part.start <= f < part.stop and capacity_t[f - part.start]]
                if len(rivals) > 1:
                    capacity_t[sorted(rivals, key=capacity_t.__getitem__)[:-1]] = 0.0
                    notes.append(f" Only one site of group {group} may open.")
            if tier == "treatment" and self.net.max_plants is not None:
                existing, plants = self.forced[part], self.net.is_plant[part]
                more = max(0, self.net.max_plants - int((existing & plants).sum()))
                candidates = np.flatnonzero(plants & ~existing & (capacity_t > 0))
                left_out = candidates[np.argsort(-capacity_t[candidates], kind="stable")][more:]
                if len(left_out):
                    capacity_t[left_out] = 0.0
                    sites, notes = capacity_t > 0, [" Those are the largest that may open together."]
        room_t, s = capacity_t.sum(), (load_t - self.slack_t).argmax()
        if load_t[s] > room_t + self.slack_t[s]:
            yield (
                f"{subject} must take {tonnes(load_t[s], room_t)} a year{in_scenario(self.arrays, s)}, but the "
                f"{self.adjective} capacity is {tonnes(room_t, load_t[s])} ({self._sites(tier, sites)})."
            ) + "".join(notes[:NAMES_SHOWN])

    def _hospitals(self, flags: Flags) -> str:
        names = [self.arrays.network.generators[g] for g in np.flatnonzero(flags.any(0))]
        return f"hospital{'s' if len(names) > 1 else ''} {listed(names)}"

    def _sites(self, tier: str, flags: Flags) -> str:
        return listed([self.net.ids[self.net.tier[tier]][n] for n in np.flatnonzero(flags)])


def may_open(net: NetworkArrays) -> Flags:
    """Sites that are not excluded, and whose group has no other existing site."""
    free = ~net.excluded
    for members in net.groups.values():
        if net.existing[members].any():
            free[members] = net.existing[members]
    return free
