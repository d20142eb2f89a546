"""The model once more, from the manual: a linear programme for each year, and every siting in turn.

It imports nothing of hw's. Its figures are the draft's, but for those that only a run can give: the people and
kilometres on a map, which plots are offered, and a fleet's prices.
"""

import math
from collections import defaultdict
from functools import cache, cached_property
from itertools import combinations, product
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, milp

from tests.pipeline.mixed.draft import LEGS, TIERS

UNSERVED = "unserved"
ANY_AIM = (1.0, 0.0)


class Linear:
    """A sum of flows and a constant, with enough operators for a rule. A relation is what must be at most 0."""

    def __init__(self, terms):
        self.terms = terms  # the constant is last

    def __add__(self, other):
        if isinstance(other, Linear):
            return Linear(self.terms + other.terms)
        return Linear(np.append(self.terms[:-1], self.terms[-1] + other))

    def __mul__(self, factor):
        return Linear(self.terms * factor)

    def __le__(self, other):
        return self + other * -1

    def __ge__(self, other):
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


class Arc(NamedTuple):
    """With the cost and risk of a tonne on the way, and where it arrives."""

    leg: str
    origin: str
    end: str  # a site, a backup, or UNSERVED
    waste_type: str
    on_route: tuple
    at_end: tuple


class Spell(NamedTuple):
    """The days of an event, or with None those without one."""

    event: str | None = None
    factor: float = 1.0
    required: bool = True


class Figures(NamedTuple):
    cost: float
    risk: float
    unserved_t: float

    def score(self, aim):
        return aim[0] * self.cost + aim[1] * self.risk


def yearly_cost(site, rate):
    """The fixed cost, and the payment whose present values over the life add up to the capital."""
    worth = sum((1 + rate) ** -year for year in range(1, site.get("life_years", 1) + 1))
    return site["fixed_cost"] + site.get("capital_cost", 0) / worth


class Reckoning:
    """`tables` are the run's, or None if it found no plan. `lifted` names a limit to do without."""

    def __init__(self, draft, tables, lifted=None):
        self.draft, self.settings, self._tables = draft, draft.settings, tables
        self._limits = [rule for name, rule in draft.limits.items() if name != lifted]
        self._siting_rules = [rule for name, rule in draft.siting_rules.items() if name != lifted]
        self.hospitals = {hospital["id"]: hospital for hospital in draft.hospitals}
        self.sites = {site["id"]: site for site in draft.sites + self._proposed_sites() + self._sites_outside()}
        self.plants = [id_ for id_, site in self.sites.items() if site["kind"] == "treatment"]
        self.routes = dict(self._routes())
        self.flows, self.site_rates = cache(self._flows), cache(self._site_rates)

    # The network

    def _proposed_sites(self):
        plots = self.draft.plots
        if plots and self._tables:
            offered = set(self._tables["plots"].query("is_offered").plot_id)
            plots = [plot for plot in plots if f"plot-{plot['id']}" in offered]
        elif plots and self.settings["proposals"]["plots"] < len(plots):
            plots = []  # which were offered is not known
        sites = []
        for plot, (name, technology) in product(plots, self.settings["technologies"].items()):
            build = technology.get("build", {})
            for size_t in build.get("sizes_t", ()):
                capital = build["capital_cost"] * (size_t / build["capacity_t"]) ** build["scale_exponent"]
                group = f"plot-{plot['id']}-{name}"
                sites.append(
                    plot
                    | {"id": f"{group}-{size_t}", "kind": "treatment", "technology": name, "group": group}
                    | {"capacity_t": size_t, "capital_cost": capital, "fixed_cost": build["upkeep_share"] * capital}
                    | {"life_years": build["life_years"], "processing_cost": build["processing_cost"]}
                )
        return sites

    def _sites_outside(self):
        if (price := self.settings.get("proposals", {}).get("residue_cost_per_t")) is None:
            return []
        site = {"capacity_t": math.inf, "fixed_cost": 0, "processing_cost": price, "status": "existing"}
        listed = {site["kind"] for site in self.draft.sites if site.get("status") != "excluded"}
        kinds = ["disposal", *["recycling"] * ("recycling" in self.draft.features and "recycling" not in listed)]
        return [site | {"id": f"outside-{kind}", "kind": kind, "mass_reduction": 1} for kind in kinds]

    def _routes(self):
        """Each pair's kilometres and people."""
        places, width_km = self.hospitals | self.sites, self.settings["exposure"]["corridor_m"] / 1000
        for (start_id, start), (end_id, end) in product(places.items(), self.sites.items()):
            pair = start_id, end_id
            if self._leg(*pair) not in LEGS or pair in self.draft.no_route or "node" not in start:
                continue
            if "node" not in end:  # outside the study
                yield pair, (0.0, 0.0)
            elif not self.draft.has_map:
                km = self.draft.km(start, end)
                yield pair, (km, (2 * km + math.pi * width_km) * width_km * (start["density"] + end["density"]) / 2)
            elif self._tables:
                yield pair, self._measured[pair]
            else:
                yield pair, (self.draft.km(start, end) + 0.2, 1.0)  # no shorter than the run found it

    @cached_property
    def _measured(self):
        routes = self._tables["routes"].itertuples()
        return {(r.origin_id, r.destination_id): (r.distance_km, r.population_within_corridor) for r in routes}

    def _leg(self, origin, end):
        letters = {kind: letter for letter, kind in TIERS.items()}
        return "".join(letters[self.sites[id_]["kind"]] if id_ in self.sites else "g" for id_ in (origin, end))

    @cached_property
    def within_a_shift(self):
        """The hospitals and plants whose round trip fits, with 45 minutes to stop and unload. On the map all do."""
        fleet = self.settings["fleet"]
        hours = {pair: 2 * km / fleet["speed_kmh"] + 0.75 for pair, (km, _) in self.routes.items()}
        return {pair for pair in hours if self._leg(*pair) == "gt" and hours[pair] <= fleet["shift_hours"]}

    def _haul_cost(self, origin, end):
        """Of a tonne, or None if no shift holds the trip."""
        km = self.routes[origin, end][0]
        if "fleet" not in self.settings or self._leg(origin, end) != "gt":
            return km * self.settings["transport"]["cost_per_t_km"]
        if (origin, end) not in self.within_a_shift:
            return None
        return self._fleet_prices.get((origin, end)) if self._tables else km

    @cached_property
    def _fleet_prices(self):
        return {(row.hospital_id, row.site_id): row.cost_per_t for row in self._tables["haulage_prices"].itertuples()}

    def fixed_cost(self, id_):
        return yearly_cost(self.sites[id_], self.settings["finance"]["discount_rate"])

    def _site_rates(self, id_):
        """The cost and risk of a tonne there."""
        site, exposure = self.sites[id_], self.settings["exposure"]
        if "node" not in site or (site["kind"] == "recycling" and not exposure["count_recycling"]):
            people = 0.0
        elif self.draft.has_map and self._tables:
            people = self._tables["sites"].set_index("site_id").population_within_radius[id_]
        else:
            people = math.pi * (exposure["radius_m"] / 1000) ** 2 * site["density"]
        hazard = self.settings["technologies"][site["technology"]]["risk_multiplier"] if "technology" in site else 1
        return site["processing_cost"], people * hazard

    def treats(self, id_):
        return self.settings["technologies"][self.sites[id_]["technology"]]["treats"]

    def residue(self, arc):
        """What a tonne on this arc leaves to be carried on, by leg."""
        if arc.leg == "gt":
            process = self.treats(arc.end)[arc.waste_type]
            left, share = 1 - process["mass_reduction"], process.get("recyclable_share", 0)
            return {"tr": left * share, "td": left * (1 - share)}
        return {"rd": 1 - self.sites[arc.end]["mass_reduction"]} if arc.leg.endswith("r") else {}

    @cached_property
    def own_arcs(self):
        arcs, types = [], self.settings["waste_types"]
        for (origin, end), (_, people) in self.routes.items():
            leg, cost = self._leg(origin, end), self._haul_cost(origin, end)
            people *= "r" not in leg or self.settings["exposure"]["count_recycling"]
            carried = self.treats(end) if leg == "gt" else types if leg == "gr" else ["residue"]
            for name in carried if cost is not None else ():
                hazard = types[name]["risk_multiplier"] if name in types else 1
                arcs.append(Arc(leg, origin, end, name, (cost, people * hazard), self.site_rates(end)))
        return arcs

    def worst_path(self, figure, price=float):
        """The most that a tonne can cost (0) or risk (1), from a hospital to its residue's end."""
        recycles = any(waste["recyclable_fraction"] for waste in self.settings["waste_types"].values())
        return max([0.0, *(rate for arc, rate in self._worst_paths(figure, price) if arc.leg == "gt" or recycles)])

    def _worst_paths(self, figure, price=float):
        haul_km = self.settings["limits"].get("max_haul_km", math.inf)
        arcs = [arc for arc in self.own_arcs if self.sites[arc.end].get("status") != "excluded"]
        arcs = [arc for arc in arcs if arc.leg != "gt" or self.routes[arc.origin, arc.end][0] <= haul_km]

        def along(arc):
            total = arc.on_route[figure] + price(arc.at_end[figure])
            for leg, tonnes in self.residue(arc).items():
                onward = [along(each) for each in arcs if (each.leg, each.origin) == (leg, arc.end)]
                total += tonnes * max(onward, default=-math.inf) if tonnes else 0
            return total

        return [(arc, along(arc)) for arc in arcs if arc.leg[0] == "g" and along(arc) > -math.inf]

    @cached_property
    def unserved_rates(self):
        stated = [self.settings["uncertainty"].get(f"unserved_{figure}_per_t") for figure in ("cost", "risk")]
        if "fleet" in self.settings and self._tables:  # the default then leaves out the dearest visits
            stated[0] = stated[0] or self._tables["sample_summary"].unserved_cost_per_t[0]
        types, paths = self.settings["waste_types"], [(self.worst_path(0), self.worst_path(1))]
        treated = {(arc.origin, arc.waste_type) for arc, _ in self._worst_paths(0) if arc.leg == "gt"}
        plantless = {name for _, name in set(product(self.hospitals, types)) - treated}
        for name, backup in self.settings["backup"].items():
            if plantless.intersection(backup.get("waste_types", types)):
                paths.append(self.backup_rates(name))
        return tuple(rate or 3 * worst for rate, worst in zip(stated, np.max(paths, axis=0), strict=True))

    def backup_rates(self, name):
        backup = self.settings["backup"][name]
        return backup["cost_per_t"], backup.get("risk_per_t") or self.worst_path(1)

    @cached_property
    def arcs(self):
        arcs, types = list(self.own_arcs), self.settings["waste_types"]
        for name, backup in self.settings["backup"].items():
            streams, rates = product(self.hospitals, backup.get("waste_types", types)), self.backup_rates(name)
            arcs += [Arc("gt", id_, name, waste, (0, 0), rates) for id_, waste in streams]
        streams = product(("gt", "gr"), self.hospitals, types)
        return arcs + [Arc(leg, id_, UNSERVED, waste, (0, 0), self.unserved_rates) for leg, id_, waste in streams]

    def stream_t(self, leg, hospital_id, waste_type):
        """In an ordinary year: the tonnes to treat on leg gt, and those to recycle on gr."""
        waste = self.settings["waste_types"][waste_type]
        part = waste["recyclable_fraction"] if leg == "gr" else 1 - waste["recyclable_fraction"]
        return self.hospitals[hospital_id]["waste_t"] * waste["share"] * part

    # One siting in one spell

    @cached_property
    def balances(self):
        """Rows over the arcs, and what each adds up to in an ordinary year. All waste and all residue moves on."""
        rows = defaultdict(lambda: np.zeros(len(self.arcs)))
        for column, arc in enumerate(self.arcs):
            rows[arc.leg, arc.origin, arc.waste_type][column] += 1
            for leg, tonnes in self.residue(arc).items() if arc.end in self.sites else ():
                rows[leg, arc.end, "residue"][column] -= tonnes
        return np.array([*rows.values()]), np.array([self.stream_t(*key) if key[0][0] == "g" else 0 for key in rows])

    @cached_property
    def into(self):
        ends = np.array([arc.end for arc in self.arcs])
        return {end: ends == end for end in (*self.sites, *self.settings["backup"], UNSERVED)}

    @cached_property
    def rates(self):
        return np.array([np.add(arc.on_route, arc.at_end) for arc in self.arcs])

    @cached_property
    def _worst_rates(self):
        return np.array([self.worst_path(0, abs), self.worst_path(1, abs)])

    def _last_resort(self, backups):
        """What is added to the rates of unserved waste while flows are chosen, so that leaving waste never pays."""
        others = [2 * self._worst_rates, *(1.01 * np.array(self.backup_rates(name)) for name in backups)]
        return np.maximum(np.max(others, axis=0) - self.unserved_rates, 0)

    def _year(self, siting, factor):
        """What a rule is handed: the same as a user's, and more."""

        def total(origin=None, end=None, waste_type=None, leg=None):
            wanted = leg, origin, end, waste_type
            fits = (all(want in (None, has) for want, has in zip(wanted, arc, strict=False)) for arc in self.arcs)
            return Linear(np.array([*fits, 0], float))

        return SimpleNamespace(
            intake={id_: Linear(np.append(self.into[id_], 0.0)) for id_ in self.sites},
            open={id_: int(id_ in siting) for id_ in self.sites},
            flow=total,
            waste_t=factor * self.draft.waste_t,
            plants=self.plants,
            generators=list(self.hospitals),
            sites=self.sites,
            km={pair: km for pair, (km, _) in self.routes.items()},
        )

    def _flows(self, siting, spell, aim, *, minimums=True, waived=(), leaves=False, backups=None, more=()):
        """The figures of the best flows, or None if there are none. `backups` are by default all that are open."""
        backups = self.open_backups(spell) if backups is None else backups
        ranges_t = {name: (0, self.settings["backup"][name].get("capacity_t", math.inf)) for name in backups}
        for id_ in siting:
            site = self.sites[id_]
            least = site.get("min_utilisation", 0) if minimums else 0
            ranges_t[id_] = (least and least * site["capacity_t"], site["capacity_t"])
        used = np.any([self.into[end] for end in (*ranges_t, *[UNSERVED] * leaves)], axis=0)
        balances, tonnes = self.balances
        rows = [*balances, *(self.into[end] for end in ranges_t)]
        ranges = [*((t * spell.factor,) * 2 for t in tonnes), *ranges_t.values()]
        if rules := [*self._limits, *more, *(rule for rule in self.draft.added_rules if rule not in waived)]:
            year = self._year(siting, spell.factor)
            for relation in (relation for rule in rules for relation in rule(year)):
                if relation is False:
                    return None
                if relation is not True:
                    rows.append(relation.terms[:-1])
                    ranges.append((-math.inf, -relation.terms[-1]))
        rates = self.rates + (np.outer(self.into[UNSERVED], self._last_resort(backups)) if leaves else 0)
        scores = (rates @ aim)[used]
        if not used.any():
            return None
        constraints = LinearConstraint(np.array(rows, float)[:, used], *np.transpose(ranges))
        result = milp(scores / (abs(scores).max() or 1) * 1e3, constraints=constraints)  # with no integers, an LP
        if result.x is None:
            assert result.status == 2, result.message
            return None
        cost, risk = result.x @ self.rates[used]
        return Figures(cost + sum(map(self.fixed_cost, siting)), risk, result.x @ self.into[UNSERVED][used])

    def open_backups(self, spell):
        backups = self.settings["backup"].items()
        return tuple(name for name, backup in backups if spell.event in backup.get("events", [spell.event]))

    def is_too_dear(self, backup):
        """Such a one is paid only where the waste must be served."""
        return self.backup_rates(backup)[0] > self.unserved_rates[0]

    def paid_backups(self, spell):
        return tuple(name for name in self.open_backups(spell) if spell.required or not self.is_too_dear(name))

    def serves(self, siting, spell):
        return self.flows(siting, spell, ANY_AIM, backups=self.paid_backups(spell)) is not None

    def in_spell(self, siting, spell, aim):
        """The minimums give way, or one rule, or all of them; and only then is waste left."""
        rules = tuple(self.draft.added_rules)
        waivers = [(True, ()), (False, ()), *((True, (rule,)) for rule in rules), (False, rules)]
        for leaves, (minimums, waived) in product((False, True), waivers):
            rung = {"minimums": minimums, "waived": waived, "leaves": leaves, "backups": self.paid_backups(spell)}
            if figures := self.flows(siting, spell, aim, **rung):
                return figures
        raise AssertionError("Leaving all waste is always possible.")

    # All years, and all sitings

    @cached_property
    def years(self):
        """Each kind of year's probability, and the share of it that each spell takes."""
        years = []
        for name, event in self.settings["uncertainty"]["events"].items():
            share, spell = event["days"] / 365, Spell(name, event["generation"], event["required"])
            years.append((event["probability"], {spell: share} | ({Spell(): 1 - share} if share < 1 else {})))
        calm = 1 - sum(probability for probability, _ in years)
        return [(calm, {Spell(): 1.0})] * (calm > 1e-9) + years

    @cached_property
    def spells(self):
        """Each one's share of all days."""
        shares = defaultdict(float)
        for probability, spells in self.years:
            for spell, share in spells.items():
                shares[spell] += probability * share
        return shares

    @property
    def mean_factor(self):
        return sum(share * spell.factor for spell, share in self.spells.items())

    @cached_property
    def ordinary(self):
        """Where every day has an event, the likeliest that is required stands for the ordinary year."""
        required = [spell for spell in self.spells if spell.required]
        return Spell() if Spell() in required or not required else max(required, key=self.spells.get)

    @property
    def required(self):
        return list(dict.fromkeys([self.ordinary, *(spell for spell in self.spells if spell.required)]))

    def expected(self, siting, aim):
        parts = [np.multiply(share, self.in_spell(siting, spell, aim)) for spell, share in self.spells.items()]
        return Figures(*np.sum(parts, axis=0))

    def overflow_probability(self, siting):
        return sum(chance for chance, spells in self.years if not all(self.serves(siting, each) for each in spells))

    def allows(self, siting):
        statuses = [(site.get("status"), id_ in siting) for id_, site in self.sites.items()]
        groups = [self.sites[id_]["group"] for id_ in siting if "group" in self.sites[id_]]
        return (
            {("existing", False), ("excluded", True)}.isdisjoint(statuses)
            and len(set(groups)) == len(groups)
            and all(all(rule(self._year(siting, 1))) for rule in self._siting_rules)
        )

    @cached_property
    def sitings(self):
        every = (frozenset(ids) for count in range(len(self.sites) + 1) for ids in combinations(self.sites, count))
        return list(filter(self.allows, every))

    def serving(self, spells, sitings=None):
        sitings = self.sitings if sitings is None else sitings
        return (siting for siting in sitings if all(self.serves(siting, spell) for spell in spells))

    def better_than(self, score, aim, spells=None):
        """The sitings that serve these spells, by default the required ones, and have a lower score."""
        rivals = (siting for siting in self.sitings if self._least_score(siting, aim) < score)
        rivals = self.serving(self.required if spells is None else spells, rivals)
        return {siting: found for siting in rivals if (found := self.expected(siting, aim).score(aim)) < score}

    def _least_score(self, siting, aim):
        """With each tonne on its best path, which spares most sitings their programmes."""
        best = defaultdict(lambda: math.inf)
        for leg in ("rd", "td", "tr", "gr", "gt"):
            for arc, (cost, risk) in zip(self.arcs, self.rates.tolist(), strict=True):
                if arc.leg == leg and (arc.end in siting or arc.end not in self.sites):
                    onward = self.residue(arc).items() if arc.end in siting else ()
                    score = aim[0] * cost + aim[1] * risk
                    score += sum(tonnes * best[each, arc.end, "residue"] for each, tonnes in onward if tonnes)
                    best[arc[:2] + arc[3:4]] = min(best[arc[:2] + arc[3:4]], score)
        flows = sum(self.stream_t(*key) * score for key, score in best.items() if key[0][0] == "g")
        return aim[0] * sum(map(self.fixed_cost, siting)) + self.mean_factor * flows
