"""The sitings that may take the plan's place, and the order in which to price them. The plan is the first."""

from collections.abc import Sequence
from itertools import combinations
from typing import Protocol

import numpy as np

from hw_model.instance import Flags, Floats, Indices, Network, Objective, Siting
from hw_model.saa.neighbours import one_step_from
from hw_model.sensitivity.mean_year import Factors, MeanYear, YearScores
from hw_model.sensitivity.service import Service
from hw_model.solving.recheck import broken_rules

PLAN = 0
MOST_FREE_SITES, MOST_SITING_SOURCES = 13, 300_000  # for every siting to be tried
MOST_FOUND, MOST_ROUTES = 10_000, 5e7  # otherwise: sitings, and their open sites times the sources of waste
LEAST_WASTE = 0.5  # a neighbour that could not take this share of the waste is of no interest


class Shortlist(Protocol):
    sitings: Flags  # [siting, site]
    is_exhaustive: bool

    def promise(self, prices: YearScores, among: Indices, tolls: Floats) -> Floats:
        """A lower bound on each value if the list is exhaustive, and otherwise an estimate."""


def is_small(network: Network, year: MeanYear) -> bool:
    free = sum(site.status == "candidate" for site in network.facilities)
    return free <= MOST_FREE_SITES and 2**free * year.weighted.tonnes.size <= MOST_SITING_SOURCES


def masks(year: MeanYear, sitings: Sequence[Siting]) -> Flags:
    place = {site: index for index, site in enumerate(year.net.ids)}
    is_open = np.tile(year.is_backup, (len(sitings), 1))
    for row, siting in zip(is_open, sitings, strict=True):
        row[[place[site] for site in siting]] = True
    return is_open


def allowed(year: MeanYear, sitings: Flags) -> Flags:
    """Which keep to `max_plants`. One step from a siting that keeps the other rules keeps them too."""
    most = year.net.max_plants
    return sitings[:, year.net.is_plant].sum(1) <= (np.inf if most is None else most)


class EverySiting:
    is_exhaustive = True

    def __init__(self, network: Network, year: MeanYear, plan: Siting) -> None:
        free = [site.id for site in network.facilities if site.status == "candidate"]
        kept = frozenset(site.id for site in network.facilities if site.status == "existing")
        every = (kept.union(sites) for count in range(len(free) + 1) for sites in combinations(free, count))
        self.sitings = masks(year, [plan, *(one for one in every if one != plan and not broken_rules(network, one))])

    def promise(self, prices: YearScores, among: Indices, tolls: Floats) -> Floats:
        return prices.floors(self.sitings[among], tolls[among])


class FoundSitings:
    """Those that planning found, and their neighbours by one site: the plan's, and the most promising of the others'.

    Each is solved once. Its flows, held as they are, then estimate its value under any factors.
    """

    is_exhaustive = False

    def __init__(
        self, network: Network, year: MeanYear, service: Service, found: Sequence[Siting], objective: Objective
    ) -> None:
        prices, seen = YearScores(year, Factors(), objective), set(found)
        centres = masks(year, found)
        tolls = np.zeros((len(found), len(year.weighted.tonnes), len(year.net.ids)))
        groups, floors = [centres], [np.full(len(found), -np.inf)]
        centre_of = [np.arange(len(found))]
        for index, siting in enumerate(found):
            prices.value(centres[index], tolls[index])
            if len(seen) > 3 * MOST_FOUND:
                continue
            seen.update(new := [one for one in one_step_from(siting, network) if one not in seen])
            near = masks(year, new)
            groups.append(near := near[allowed(year, near) & (service.most_waste(near) > LEAST_WASTE)])
            floors.append(prices.floors(near, np.repeat(tolls[index, None], len(near), 0)))
            centre_of.append(np.full(len(near), index))
        sitings, centre = np.concatenate(groups), np.concatenate(centre_of)
        is_found = np.arange(len(sitings)) < len(found)
        order = np.lexsort((np.concatenate(floors), ~is_found & (centre != PLAN)))
        affordable = np.cumsum(sitings[order].sum(1)) * year.weighted.tonnes.size <= MOST_ROUTES
        order = order[affordable | is_found[order]][:MOST_FOUND]
        self.sitings = sitings[order]

        # A siting that is too small today matters only with less waste, so that is where its flows are taken.
        waste = np.clip(np.floor(10 * service.most_waste(self.sitings)) / 10, LEAST_WASTE, 1.0)
        lighter = {factor: YearScores(year, Factors(waste=factor), objective) for factor in set(waste.tolist())}
        usage = [
            lighter[factor].usage(siting, tolls[near] * siting) / factor
            for siting, near, factor in zip(self.sitings, centre[order], waste.tolist(), strict=True)
        ]
        self._terms = np.hstack([self.sitings, usage])

    def promise(self, prices: YearScores, among: Indices, tolls: Floats) -> Floats:
        return (self._terms @ np.r_[prices.weighted.fixed_cost, prices.factors.waste * prices.usage_rates])[among]
