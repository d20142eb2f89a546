"""The features that are mixed. Each edits the draft, and may return a check of its own on the `Result`.

They run in this order. Each has its own random numbers, so a new one leaves the others' draws as they were.
"""

import math
from collections import defaultdict
from itertools import pairwise
from random import Random

import numpy as np
from pytest import approx

from tests.pipeline.mixed.checks import TIE, near
from tests.pipeline.mixed.draft import CELLS, Draft
from tests.pipeline.mixed.reckoning import Reckoning

QUICK = 24  # the first studies, which between them hold every feature
FEATURES = {}  # each with its chance, and the feature that it needs


def feature(chance, needs=None):
    def join(edit):
        FEATURES[edit] = chance, needs
        return edit

    return join


def mixed(seed):
    """A draft, and its features' checks."""
    draft, checks = Draft(Random(seed)), []
    wanted = set()
    for edit in list(FEATURES)[seed::QUICK] if seed < QUICK else ():
        while edit:
            wanted.add(edit)
            edit = FEATURES[edit][1]
    for edit, (chance, needs) in FEATURES.items():
        random = Random(f"{seed} {edit.__name__}")
        is_drawn = random.random() < chance and (needs is None or needs.__name__ in draft.features)
        if is_drawn or edit in wanted:
            draft.features.append(edit.__name__)
            checks.append(edit(draft, random))
    return draft, [check for check in checks if check]


# Waste and sites


@feature(0.5)
def waste_types(draft, random):
    types, share = draft.settings["waste_types"], random.choice([0.125, 0.25, 0.5])
    types["a"]["share"] = 1 - share
    types["b"] = {"share": share, "risk_multiplier": 3.0, "recyclable_fraction": 0.0}
    draft.settings["technologies"]["burn"]["treats"]["b"] = {"mass_reduction": random.choice([0.5, 0.9, 1.0])}


@feature(0.4)
def technologies(draft, random):
    steam = {"risk_multiplier": 0.5, "treats": {"a": {"mass_reduction": 0.2}}}
    draft.settings["technologies"]["steam"] = steam
    draft.plants[-1]["technology"] = "steam"


@feature(0.4)
def recycling(draft, random):
    fraction, share = random.choice([(0.1, 0), (0.6, 0), (0, 0.5), (0.3, 0.3)])
    draft.settings["waste_types"]["a"]["recyclable_fraction"] = fraction
    draft.settings["technologies"]["burn"]["treats"]["a"]["recyclable_share"] = share
    draft.settings["exposure"]["count_recycling"] = random.random() < 0.5
    for _ in range(random.choice([1, 1, 2])):
        draft.add_site(random, "recycling", mass_reduction=random.choice([0.6, 0.9, 1.0]))


@feature(0.25)
def small_landfill(draft, random):
    draft.add_site(random, "disposal", capacity_t=round(0.15 * draft.waste_t) + 1, processing_cost=5)


@feature(0.2)
def on_a_map(draft, random):
    del draft.settings["distances"]
    draft.settings |= {"roads": {"path": "roads.osm"}, "population": {"path": "people.tif", "unit": "count"}}
    draft.people = np.random.default_rng(random.randrange(1000)).integers(1, 20, (CELLS, CELLS)) ** 2

    def check(result):
        places = result.model.hospitals | result.model.sites
        for (start, end), (km, _) in result.model.routes.items():
            if "node" in places[end]:  # a plant stands some way into its plot
                assert km == approx(draft.km(places[start], places[end]), abs=0.15 if draft.plots else 0.01)

    return check


@feature(0.5, needs=on_a_map)
def districts(draft, random):
    border = random.randint(13, 19)
    draft.settings["districts"] = {"path": "districts.geojson"}
    draft.districts = {"West": slice(0, border), "East": slice(border, CELLS)}

    def check(result):
        named = result.district_burden.dropna().set_index("district")
        people = {name: draft.people[:, columns].sum() for name, columns in draft.districts.items()}
        assert dict(named.people) == approx(people, rel=1e-3)
        assert named.risk.sum() + result.unplaced_risk.risk.sum() == approx(result.plan.expected_risk, rel=0.01)

    return check


@feature(0.6, needs=on_a_map)
def proposals(draft, random):
    draft.plots = [{"id": f"p{n}", **draft.new_place(random)} for n in range(random.randint(2, 3))]
    draft.settings["proposals"] = {"land": "land.geojson", "plots": (offered := random.randint(1, 2))}
    size_t = round(draft.waste_t * random.uniform(0.5, 1.2))
    draft.settings["technologies"]["burn"]["build"] = {
        "capital_cost": random.randint(20, 90) * 1000,
        "capacity_t": size_t,
        "sizes_t": [size_t, 2 * size_t][: 3 - offered],
        "scale_exponent": 0.7,
        "life_years": 15,
        "upkeep_share": 0.04,
        "processing_cost": random.randint(10, 120),
    }
    draft.sites.remove(draft.plants[0])

    def check(result):
        assert (len(result.plots), result.plots.is_offered.sum()) == (len(draft.plots), offered)

    return check


@feature(0.5, needs=proposals)
def residue_leaves(draft, random):
    draft.sites = draft.plants
    draft.settings["proposals"]["residue_cost_per_t"] = random.randint(20, 90)


@feature(0.25)
def negative_price(draft, random):
    random.choice(draft.sites)["processing_cost"] = -random.choice([10, 40, 40, 150, 400])


@feature(0.3)
def minimums(draft, random):
    for site in random.sample(draft.sites, min(2, len(draft.sites))):
        site["min_utilisation"] = random.choice([0.2, 0.4, 0.6] if site["kind"] == "treatment" else [0.05])


@feature(0.25)
def groups(draft, random):
    for site in random.sample(draft.plants, min(2, len(draft.plants))):
        site["group"] = "one"


@feature(0.3)
def existing(draft, random):
    random.choice(draft.sites)["status"] = "existing"


@feature(0.2)
def excluded(draft, random):
    random.choice(draft.plants)["status"] = "excluded"


@feature(0.3)
def capital(draft, random):
    draft.settings["finance"]["discount_rate"] = random.choice([0.0, 0.03, 0.1])
    for site in random.sample(draft.sites, min(2, len(draft.sites))):
        site |= {"capital_cost": random.randint(10, 90) * 1000, "life_years": random.randint(5, 30)}

    def check(result):
        built = [site for site in map(result.model.sites.get, result.siting) if site.get("status") != "existing"]
        assert result.plan.capital_cost == near(sum(site.get("capital_cost", 0) for site in built))

    return check


@feature(0.2)
def missing_route(draft, random):
    if not draft.has_map:
        draft.no_route.add((random.choice(draft.hospitals)["id"], random.choice(draft.plants)["id"]))


# Limits and rules


def limit_is_priced_right(name):
    def check(result):
        (row,) = (row for row in result.price_of_limits.itertuples() if row.limit_name == name)
        free, plan = Reckoning(result.draft, result.tables, lifted=name), result.plan
        cost, risk = plan.expected_cost - row.cost_saved, plan.expected_risk + row.risk_added
        score = result.score(cost, risk)
        assert free.allows(result.siting_of(row))
        if "fleet" in result.draft.settings:  # its prices without the limit are not published
            return
        assert row.score_gain_pct == near(100 * (1 - score / result.score(plan.expected_cost, plan.expected_risk)))
        if result.serves_all_required:
            result.is_priced_right(result.siting_of(row), cost, risk, model=free)
        if result.is_exact:
            assert free.better_than((1 - TIE) * score, result.aim) == {}

    return check


@feature(0.25)
def max_haul_km(draft, random):
    hauls_km = [[draft.km(hospital, plant) for plant in draft.plants + draft.plots] for hospital in draft.hospitals]
    most_km = draft.settings["limits"]["max_haul_km"] = max(map(min, hauls_km)) * random.uniform(0.95, 1.4)

    def rule(year):
        for pair, km in year.km.items():
            if km > most_km and pair[0] in year.generators and pair[1] in year.plants:
                yield year.flow(*pair) <= 0

    draft.limits["max_haul_km"] = rule
    return limit_is_priced_right("max_haul_km")


@feature(0.25)
def max_plants(draft, random):
    most = draft.settings["limits"]["max_plants"] = random.randint(1, 2)
    draft.siting_rules["max_plants"] = lambda year: [sum(year.open[plant] for plant in year.plants) <= most]
    return limit_is_priced_right("max_plants")


@feature(0.25)
def own_rules(draft, random):
    plant, other = (random.choice(draft.plants)["id"] for _ in range(2))
    hospital, share, tonnes = (
        draft.hospitals[0]["id"],
        random.uniform(0.5, 0.9),
        draft.waste_t * random.uniform(0.2, 0.7),
    )

    def spread_out(year):
        for each in year.plants:
            yield year.intake[each] <= share * year.waste_t

    def contract(year):
        yield year.intake[plant] >= tonnes * year.open[plant]

    def shared_permit(year):
        yield year.intake[plant] + year.intake[other] <= 2 * tonnes

    def barred(year):
        yield year.flow(hospital, plant) <= 0

    def together(year):
        yield year.open[plant] <= year.open[other]

    draft.own_rules = random.sample([spread_out, contract, shared_permit, barred, together], random.randint(1, 2))
    draft.added_rules += draft.own_rules


# Years


@feature(0.25)
def spreads(draft, random):
    draft.settings["uncertainty"] |= {
        "spread": random.choice([0.1, 0.3]),
        "shared_spread": random.choice([0.0, 0.2]),
        "draws": random.choice(["linked", "independent"]),
        "distribution": random.choice(["uniform", "triangular"]),
        "service_level": random.choice([0.8, 0.99]),
    }
    draft.settings["solve"] |= {"sample_size": 2, "reference_size": 8}

    def check(result):
        for plan in result.plans.itertuples() if result.serves_all_required else ():
            assert plan.service_level_reached >= draft.settings["uncertainty"]["service_level"] - 1e-6

    return check


@feature(0.45)
def events(draft, random):
    for name, probability in [("flu", 0.2), ("strike", 0.05)][: random.randint(1, 2)]:
        draft.settings["uncertainty"]["events"][name] = {
            "probability": probability,
            "generation": random.choice([0.0, 0.5, 1.3, 1.3, 1.8, 3.0]),
            "days": random.choice([30, 200, 365]),
            "required": random.random() < 0.5,
        }


@feature(0.25, needs=events)
def events_every_day(draft, random):
    all_events = list(draft.settings["uncertainty"]["events"].values())
    all_events[0] |= {"probability": 1 - 0.05 * (len(all_events) - 1), "generation": random.choice([0.7, 1.4])}
    for event in all_events:
        event["days"] = 365


@feature(0.35)
def backups(draft, random):
    for name in ["neighbour", "mobile"][: random.randint(1, 2)]:
        backup = draft.settings["backup"][name] = {"cost_per_t": random.choice([150, 400, 3000])}
        choices = {
            "capacity_t": round(0.4 * draft.waste_t),
            "risk_per_t": random.randint(2000, 20_000),
            "waste_types": ["a"],
            "events": list(draft.settings["uncertainty"]["events"])[:1],
        }
        backup |= {key: value for key, value in choices.items() if value and random.random() < 0.5}

    def check(result):
        for row in result.backup_use.itertuples():
            rates = np.array(result.model.backup_rates(row.backup))
            assert (row.expected_cost, row.expected_risk) == near(row.expected_t * rates)
            assert row.expected_t <= draft.settings["backup"][row.backup].get("capacity_t", math.inf) + 1e-6

    return check


@feature(0.25)
def price_of_unserved(draft, random):
    prices = {
        "unserved_cost_per_t": random.choice([50, 1000, 20_000]),
        "unserved_risk_per_t": random.choice([1e3, 1e6]),
    }
    draft.settings["uncertainty"] |= prices


# Trucks


@feature(0.15)
def fleet(draft, random):
    trucks = draft.settings["fleet"] = {
        "payload_t": random.choice([0.5, 3]),
        "cost_per_km": random.choice([0.3, 2]),
        "cost_per_hour": random.choice([0, 20]),
        "cost_per_tour": random.choice([0, 10]),
        "cost_per_truck_year": random.choice([0, 3000]),
        "shift_hours": 8 if draft.has_map else random.choice([2.03, 8]),
        "speed_kmh": 40,
    }
    for hospital in draft.hospitals:
        hospital["max_storage_days"] = random.choice([2, 2, 7])

    def check(result):
        places, fetched_t = result.model.hospitals | result.model.sites, defaultdict(float)
        costs, hours = defaultdict(float), defaultdict(float)
        for tour in result.tours.itertuples():
            stops = [stop for stop in result.tour_stops.itertuples() if stop.tour_id == tour.tour_id]
            path = [tour.site_id, *(stop.hospital_id for stop in stops), tour.site_id]
            km = sum(draft.km(places[start], places[end]) for start, end in pairwise(path))
            assert tour.distance_km == approx(km, abs=0.3 if draft.has_map else 1e-6)
            assert draft.has_map or tour.hours == near(km / trucks["speed_kmh"] + len(stops) / 4 + 0.5)
            assert tour.hours <= trucks["shift_hours"] + 1e-6
            assert tour.load_t == near(sum(stop.load_t for stop in stops))
            assert tour.load_t <= trucks["payload_t"] + 1e-6
            once = tour.distance_km * trucks["cost_per_km"] + tour.hours * trucks["cost_per_hour"]
            assert tour.cost == near(tour.times_a_year * (once + trucks["cost_per_tour"]))
            costs[tour.site_id] += tour.cost
            hours[tour.site_id] += tour.times_a_year * tour.hours
            for stop in stops:
                assert tour.times_a_year >= 365 / places[stop.hospital_id]["max_storage_days"] - 1e-6
                fetched_t[stop.hospital_id, tour.site_id] += tour.times_a_year * stop.load_t
        assert fetched_t == near(dict(result.assignments.groupby(["hospital_id", "site_id"]).waste_t.sum()))
        for plant in costs:
            count = math.ceil(hours[plant] / (trucks["shift_hours"] * 6 * 365 / 7))
            costs[plant] += count * trucks["cost_per_truck_year"]
        assert dict(result.fleet.set_index("site_id").cost) == near(costs)
        assert result.assignment_summary.haulage_cost[0] == near(sum(costs.values()))
        most_km = draft.settings["limits"].get("max_haul_km", math.inf)
        in_reach = {pair for pair in result.model.within_a_shift if result.model.routes[pair][0] <= most_km}
        assert {(row.hospital_id, row.site_id) for row in result.haulage_prices.itertuples()} == in_reach

    return check


# What is asked for


@feature(0.3)
def what_ifs(draft, random):
    ids = [site["id"] for site in draft.sites]
    for name in ("one", "other"):
        draft.settings["what_if"][name] = random.sample(ids, random.randint(max(1, len(ids) - 2), len(ids)))

    def check(result):
        model, plan = result.model, result.plan
        assert set(result.what_ifs.name) >= {"one", "other"}
        for row in result.what_ifs.itertuples():
            siting = result.siting_of(row)
            assert siting == set(draft.settings["what_if"].get(row.name, siting))
            result.is_priced_right(siting, row.expected_cost, row.expected_risk)
            scores = (result.score(each.expected_cost, each.expected_risk) for each in (row, plan))
            assert 1 + row.behind_pct / 100 == near(next(scores) / next(scores))
            assert isinstance(row.reason, str) == (row.overflow_probability > 0)
            if draft.is_certain and result.serves_all_required:
                assert row.overflow_probability == near(model.overflow_probability(siting))
                assert row.unserved_t == near(model.expected(siting, result.aim).unserved_t)
                assert row.serves_required_years == all(model.serves(siting, spell) for spell in model.required)

    return check


@feature(0.25)
def several_weights(draft, random):
    draft.settings["solve"]["compare_weights"] = random.choice([[0.0, 1.0], [0.1, 0.9]])

    def check(result):
        for cheaper, safer in pairwise(result.frontier.itertuples()):
            assert cheaper.expected_cost <= safer.expected_cost * (1 + 1e-6)
            assert safer.is_recommended or cheaper.expected_risk >= safer.expected_risk * (1 - 1e-6)

    return check


@feature(0.08)
def extensive_solver(draft, random):
    draft.settings["solve"]["solver"] = "extensive"


@feature(0.05)
def doubts(draft, random):
    draft.settings["doubt"]["draws"] = 5

    def check(result):
        chances = result.siting_chances
        assert [result.siting_of(row) for row in chances[chances.is_recommended].itertuples()] == [result.siting]
        assert chances.chance_best.sum() <= 1 + 1e-9
        for row in (*chances.itertuples(), *result.tipping_points.itertuples()):
            assert result.model.allows(result.siting_of(row))
        for row in result.site_chances.itertuples():
            status = result.model.sites[row.site_id].get("status")
            assert row.chance_open == near({"existing": 1, "excluded": 0}.get(status, row.chance_open))

    return check


@feature(0.06)
def printed(draft, random):
    """The plan is put into words, as for the terminal."""


@feature(0.04)
def published(draft, random):
    """The run is stored, with its reports, and its tables are read from hw.duckdb. Rules of one's own need a trial."""
