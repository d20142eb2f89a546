"""Added rules: a user's own, and any in rules.py that the fast solver does not know. They only take choices away."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from hw_model.errors import InstanceError
from hw_model.formulation.relations import NO_SITE, OpenTerms, Relations, Terms
from hw_model.instance import TIERS, Flags, Floats, Indices, Instance, Network
from hw_model.instance.arrays import Arrays, network_arrays
from hw_model.instance.loads import LIMIT_TOLERANCE, intakes_t

if TYPE_CHECKING:
    from hw_model.formulation.reading import AddedRule, RuleReader

_YEARS_REMEMBERED = 30_000
_ROUNDING_OF_A_COUNT = 1e-9  # in a row on open sites alone


class AddedRules:
    """The rules of one study, read on its own network.

    Most are linear in the year's waste, so they are called once, with that as a symbol. One that needs a number, as in
    `if year.waste_t > 5000`, has all of them called again for each year.
    """

    def __init__(self, study: Instance, rules: Mapping[str, "AddedRule"]) -> None:
        self.network, self._rules = study.network, rules
        self._every_year: Relations | None
        try:
            self._every_year = self._reader.read(None)
        except InstanceError:
            self._every_year = None
        if self._every_year is None:  # a rule that is really at fault fails again with a number
            self._in_year(float(study.generation_t[0].sum()))
        self.names = tuple(rules if self._every_year is None else dict.fromkeys(self._every_year.terms.rules))

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the rows, or else the functions by value, since it need not be able to import them."""
        import cloudpickle

        rules = cloudpickle.dumps(self._rules if self._every_year is None else {})
        return {"network": self.network, "names": self.names, "_every_year": self._every_year, "_rules": rules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state, _rules=cloudpickle.loads(state["_rules"]))

    def relations(self, waste_t: Floats) -> Iterator[tuple[Relations, Indices]]:
        """With the places in `waste_t` of the years that they hold in."""
        if self._every_year is not None:
            yield self._every_year, np.arange(len(waste_t))
            return
        for year, tonnes in enumerate(waste_t.tolist()):
            yield self._in_year(tonnes), np.array([year])

    def kinds_of_generator(self, waste_t: Floats) -> Indices:
        """Generators with the same number are treated alike by every rule, so they may be pooled."""
        count = len(self.network.generators)
        if self._every_year is not None:
            return self._every_year.terms.kinds_of_generator(count)
        if any(relations.terms.names_generators for relations, _ in self.relations(waste_t)):
            return np.arange(count)
        return np.zeros(count, np.intp)

    def check_pooling(self, terms: Terms, network: Network) -> None:
        is_pooled = len(network.generators) < len(self.network.generators)
        if is_pooled and self._every_year is None and terms.names_generators:
            raise InstanceError(
                f"A rule ({', '.join(map(repr, self.names))}) names generators only in some years. "
                "Have it yield a relation on year.flow in every year, with a limit that is out of reach where it "
                "should not bind."
            )

    @cached_property
    def _reader(self) -> "RuleReader":
        from hw_model.formulation.reading import RuleReader

        return RuleReader(self.network, self._rules)

    @cached_property
    def _in_year(self) -> Callable[[float], Relations]:
        return lru_cache(_YEARS_REMEMBERED)(self._reader.read)


@dataclass(frozen=True, eq=False)
class RuleRows:
    """In each of these years, the terms must be at most the limits."""

    terms: OpenTerms
    years: Indices  # places among the years that were asked for
    limit_t: Floats  # [year, row]; infinite where a row is waived


class SitingRules:
    """The added rules for one siting of any network that was made from the study's own."""

    def __init__(
        self, added: AddedRules, arrays: Arrays, is_open: Flags, waived: frozenset[str], waived_years: frozenset[int]
    ) -> None:
        self._added, self._arrays, self._waived = added, arrays, waived
        self._is_waived = np.isin(np.arange(arrays.scenarios), list(waived_years))
        own, net = network_arrays(added.network), arrays.net
        members = net.members(is_open)
        ids = {end: _chosen(arrays.network.ids(end), members[end]) for end in TIERS}
        self._places = {tier: _places_of(added.network.ids(tier), ids[tier]) for tier in TIERS}
        self._places["sites"] = _places_of(own.ids, _chosen(net.ids, np.flatnonzero(is_open)))
        self._places["generators"] = _places_of(added.network.generators, arrays.network.generators)
        self._places["types"] = np.arange(len(own.waste_multiplier))
        self._sizes = {end: len(places) for end, places in members.items()}
        self._sizes |= {"sites": int(is_open.sum()), "types": len(own.waste_multiplier)}
        self._is_open = self._places["sites"] >= 0  # over the study's own sites
        self._terms: dict[Terms, OpenTerms] = {}

    def rows(self, years: Indices, waste_factor: float = 1.0) -> Iterator[RuleRows]:
        waste_t = self._arrays.generation_t[years].sum((1, 2)) * waste_factor
        by_terms = defaultdict(list)
        for relations, places in self._added.relations(waste_t):
            by_terms[relations.terms].append((places, relations.rest(self._is_open, waste_t[places])))
        for terms, found in by_terms.items():
            places, rest = (np.concatenate(parts) for parts in zip(*found, strict=True))
            own = self._open_terms(terms)
            limit_t = self._limit_t(own, years[places], rest, waste_factor)
            # A row without terms may be in any unit, so it is settled here, and no tolerance on tonnes blurs it.
            is_broken = limit_t[:, own.is_empty] < -_ROUNDING_OF_A_COUNT
            limit_t[:, own.is_empty] = np.where(is_broken, -1 - waste_t[places, None], np.inf)
            yield RuleRows(own, places, limit_t)

    def intake_limits_t(self, years: Indices, waste_factor: float = 1.0) -> tuple[Floats, Floats, Flags]:
        """The least and the most that rows on a single intake allow, as [year, open site], and for each year whether
        other rows remain. If no flows can keep the rules, the most may be below the least.
        """
        least_t, most_t = np.zeros((len(years), self._sizes["sites"])), np.empty((len(years), self._sizes["sites"]))
        has_others = np.zeros(len(years), bool)
        for rows in self.rows(years, waste_factor):
            terms, is_live = rows.terms, np.isfinite(rows.limit_t)
            least_t[rows.years], most_t[rows.years] = _bounds_t(terms, rows.limit_t, self._sizes["sites"])
            most_t[rows.years[is_live[:, terms.is_empty].any(1)]] = -np.inf
            has_others[rows.years] = is_live[:, terms.is_joint | terms.is_empty].any(1)
        return least_t, most_t, has_others

    def broken(
        self, years: Indices, flows: Mapping[str, Floats], waste_factor: float = 1.0, tolerance: float = LIMIT_TOLERANCE
    ) -> list[str | None]:
        """For each year, the name of a rule that its flows break, or None.

        `flows` are by leg, as [year, open origin, open destination, type]. `tolerance` is a share of all waste.
        """
        tonnes = {**flows, "q": intakes_t(flows), "q_type": flows["gt"].sum(1)}
        slack_t = tolerance * waste_factor * self._arrays.generation_t[years].sum((1, 2))
        names: list[str | None] = [None] * len(years)
        for rows in self.rows(years, waste_factor):
            excess_t = -rows.limit_t
            for variable in rows.terms.entries.keys() & tonnes.keys():
                excess_t = excess_t + rows.terms.value(variable, tonnes[variable][rows.years])
            for year, row in np.argwhere(~(excess_t <= slack_t[rows.years, None])).tolist():
                names[rows.years[year]] = rows.terms.rules[row]
        return names

    def with_opening(self, year: int) -> tuple[OpenTerms, Floats, Floats]:
        """For a model that chooses the sites: the terms, the coefficients on `open` as [row, site], and the limits."""
        years = np.array([year])
        waste_t = self._arrays.generation_t[years].sum((1, 2))
        [(relations, _)] = self._added.relations(waste_t)
        terms, closed = self._open_terms(relations.terms), np.zeros_like(self._is_open)
        on_opening = np.zeros((len(terms.rules), self._sizes["sites"]))
        own = relations.on_opening(len(closed), float(waste_t[0]))
        on_opening[:, self._places["sites"][self._is_open]] = own[:, self._is_open]
        return terms, on_opening, self._limit_t(terms, years, relations.rest(closed, waste_t), 1.0)[0]

    def _open_terms(self, terms: Terms) -> OpenTerms:
        if terms not in self._terms:
            self._added.check_pooling(terms, self._arrays.network)
            self._terms[terms] = OpenTerms(terms, self._places, self._sizes)
        return self._terms[terms]

    def _limit_t(self, terms: OpenTerms, years: Indices, rest: Floats, waste_factor: float) -> Floats:
        arrays, limit_t = self._arrays, -rest
        for variable in terms.entries.keys() & {"generation", "recyclable"}:
            share = arrays.recyclable_fraction[years, None] if variable == "recyclable" else 1.0
            limit_t = limit_t - terms.value(variable, arrays.generation_t[years] * share * waste_factor)
        limit_t[self._is_waived[years]] = np.inf
        if self._waived:
            limit_t[:, [name in self._waived for name in terms.rules]] = np.inf
        return limit_t


def limits_of_any_siting(rules: SitingRules, year: int) -> tuple[Floats, Floats, Flags, Flags]:
    """What one year's rows say of single sites, whichever others are open. `rules` has every site open.

    Returns each site's least and most intake if it is open, and whether it may be open and may be closed.
    """
    terms, on_opening, limit_t = rules.with_opening(year)
    sites = on_opening.shape[1]
    site_of_row = np.full(len(limit_t), NO_SITE)
    site_of_row[terms.is_empty] = abs(on_opening[terms.is_empty]).argmax(1) if sites else NO_SITE
    site_of_row[terms.bounds.row] = terms.bounds.place[:, 0]
    on_others = on_opening * (np.arange(sites) != site_of_row[:, None])
    # Every other site is taken to be open or closed, whichever eases the row.
    if_closed_t = np.where(site_of_row == NO_SITE, np.inf, limit_t - np.minimum(on_others, 0).sum(1))
    if_open_t = if_closed_t - (on_opening - on_others).sum(1)
    least_t, most_t = _bounds_t(terms, if_open_t[None], sites)
    may_open, may_close = np.ones((2, sites), bool)
    may_open[site_of_row[terms.is_empty & (if_open_t < -_ROUNDING_OF_A_COUNT)]] = False
    may_close[site_of_row[if_closed_t < -_ROUNDING_OF_A_COUNT]] = False
    return least_t[0], most_t[0], may_open, may_close


def _bounds_t(terms: OpenTerms, limit_t: Floats, sites: int) -> tuple[Floats, Floats]:
    bounds = terms.bounds
    site, is_upper = bounds.place[:, 0], bounds.coefficient > 0
    bound_t = (limit_t[:, bounds.row] / bounds.coefficient).T
    least_t, most_t = np.zeros((sites, len(limit_t))), np.full((sites, len(limit_t)), np.inf)
    np.maximum.at(least_t, site[~is_upper], bound_t[~is_upper])
    np.minimum.at(most_t, site[is_upper], bound_t[is_upper])
    return least_t.T, most_t.T


def _chosen(ids: tuple[str, ...], places: Indices) -> list[str]:
    return [ids[place] for place in places.tolist()]


def _places_of(ids: tuple[str, ...], among: Iterable[str]) -> Indices:
    if ids is among:
        return np.arange(len(ids))
    place = {name: n for n, name in enumerate(among)}
    return np.array([place.get(name, -1) for name in ids], np.intp)
