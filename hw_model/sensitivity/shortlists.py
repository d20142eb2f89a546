"""The sitings that may take the plan's place, and the order in which to price them. The plan is the first."""

from itertools import combinations
from typing import Protocol

import numpy as np

from hw_model.instance import Factors, Flags, Floats, Indices, Objective
from hw_model.sensitivity.mean_year import MeanYear, YearScores
from hw_model.sensitivity.service import Service

PLAN = 0
MOST_FREE_SITES, MOST_SITING_SOURCES = 13, 300_000  # for every siting to be tried
MOST_FOUND, MOST_ROUTES = 10_000, 5e7  # otherwise: sitings, and their open sites times the sources of waste
LEAST_WASTE = 0.5  # a neighbour that could not take this share of the waste is of no interest


class Shortlist(Protocol):
    sitings: Flags  # [siting, site]
    is_exhaustive: bool

    def first_guesses(self, prices: YearScores, among: Indices, duals: Floats) -> Floats:
        """A lower bound on each value if the list is exhaustive, and otherwise an estimate."""


def is_small(year: MeanYear) -> bool:
    free = int((~year.net.existing & ~year.net.excluded).sum())
    return free <= MOST_FREE_SITES and 2**free * year.sources <= MOST_SITING_SOURCES


class EverySiting:
    is_exhaustive = True

    def __init__(self, year: MeanYear, plan: Flags) -> None:
        free = np.flatnonzero(~year.net.existing & ~year.net.excluded).tolist()
        choices = [sites for count in range(len(free) + 1) for sites in combinations(free, count)]
        every = np.tile(year.net.existing & ~year.is_unserved, (len(choices), 1))
        for siting, sites in zip(every, choices, strict=True):
            siting[list(sites)] = True
        self.sitings = np.vstack([plan, every[year.allows(every) & (every != plan).any(1)]])

    def first_guesses(self, prices: YearScores, among: Indices, duals: Floats) -> Floats:
        return prices.lower_bounds(self.sitings[among], duals[among])


class FoundSitings:
    """Those that planning found, and their neighbours by one site: the plan's, and the most promising of the others'.

    Each is solved once. Its flows, held as they are, then estimate its value under any factors.
    """

    is_exhaustive = False

    def __init__(self, year: MeanYear, service: Service, found: Flags, objective: Objective) -> None:
        prices, seen = YearScores(year, Factors(), objective), set[bytes]()
        found = _new(found[year.allows(found)], seen)
        duals = np.zeros((len(found), year.scenarios, len(year.net.ids)))
        groups, bounds, centre_of = [found], [np.full(len(found), -np.inf)], [np.arange(len(found))]
        for index, siting in enumerate(found):
            prices.value(siting, duals[index])
            if len(seen) > 3 * MOST_FOUND:
                continue
            near = _new(year.neighbours(siting), seen)
            near = near[service.most_waste(near) > LEAST_WASTE]
            groups.append(near)
            bounds.append(prices.lower_bounds(near, np.repeat(duals[index, None], len(near), 0)))
            centre_of.append(np.full(len(near), index))
        sitings, centre = np.concatenate(groups), np.concatenate(centre_of)
        is_found = np.arange(len(sitings)) < len(found)
        order = np.lexsort((np.concatenate(bounds), ~is_found & (centre != PLAN)))
        affordable = np.cumsum(sitings[order].sum(1)) * year.sources <= MOST_ROUTES
        order = order[affordable | is_found[order]][:MOST_FOUND]
        self.sitings = sitings[order]

        # A siting that is too small today matters only with less waste, so that is where its flows are taken.
        waste = np.clip(np.floor(10 * service.most_waste(self.sitings)) / 10, LEAST_WASTE, 1.0)
        lighter = {factor: YearScores(year, Factors(waste=factor), objective) for factor in set(waste.tolist())}
        usage = [
            lighter[factor].usage(siting, duals[near] * siting) / factor
            for siting, near, factor in zip(self.sitings, centre[order], waste.tolist(), strict=True)
        ]
        self._terms = np.hstack([self.sitings, usage])

    def first_guesses(self, prices: YearScores, among: Indices, duals: Floats) -> Floats:
        scores: Floats = (self._terms @ np.r_[prices.fixed_score, prices.factors.waste * prices.usage_rates])[among]
        return scores


def _new(sitings: Flags, seen: set[bytes]) -> Flags:
    """Those that are not yet in `seen`, which gains them."""
    is_new = np.zeros(len(sitings), bool)
    for place, siting in enumerate(sitings):
        is_new[place] = siting.tobytes() not in seen
        seen.add(siting.tobytes())
    return sitings[is_new]
