"""What holds for every study, whatever its features."""

import json
import math
from collections import defaultdict

import numpy as np
from pytest import approx

from tests.pipeline.mixed.reckoning import ANY_AIM, UNSERVED, Reckoning, Spell

TIE = 2e-4  # at least risk, hw lets cost decide within 0.01%


def near(expected):
    return approx(expected, rel=1e-5, abs=1e-5)


class Result:
    """A study's published tables, beside the reckoning of its draft. A table is an attribute."""

    def __init__(self, draft, tables):
        self.draft, self.tables, self.model = draft, tables, Reckoning(draft, tables)
        (self.plan,) = self.plans[self.plans.is_recommended].itertuples()
        self.siting, self.aim = self.siting_of(self.plan), self.aim_at(self.plan.cost_weight)
        self.summary = self.sample_summary.iloc[0]

    def __getattr__(self, name):
        return self.tables[name]

    def rows(self, name, plan):
        return [row for row in self.tables[name].itertuples() if row.plan_id == plan.plan_id]

    def siting_of(self, row):
        if hasattr(row, "open_sites"):
            return frozenset(json.loads(row.open_sites))
        return frozenset(site.site_id for site in self.rows("locations", row) if site.is_open)

    def aim_at(self, weight):
        goals = self.sample_summary.iloc[0]
        return weight / goals.cost_goal, (1 - weight) / goals.risk_goal

    def score(self, cost, risk):
        """At the recommended weight."""
        return float(np.dot(self.aim, (cost, risk)))

    def is_priced_right(self, siting, cost, risk, aim=None, model=None):
        """Flows that tie may differ in cost and in risk, but not in their score."""
        aim = aim or self.aim
        if self.draft.is_certain:
            assert np.dot(aim, (cost, risk)) == near((model or self.model).expected(siting, aim).score(aim))

    @property
    def serves_all_required(self):
        return self.saa_estimates.stop_reason[0] != "service_level"

    @property
    def stated_gap(self):
        return self.saa_estimates.gap_upper_95_pct.max() / 100

    @property
    def is_exact(self):
        """Whether the search sees every year as it is: with every one required, nothing is waived or left."""
        return self.draft.is_certain and self.serves_all_required and all(s.required for s in self.model.spells)


def the_inputs_are_as_written(result):
    model, sites = result.model, result.sites.set_index("site_id")
    assert dict(sites.fixed_cost) == near({id_: model.fixed_cost(id_) for id_ in model.sites})
    for row in result.hospital_waste.itertuples():
        assert row.waste_t == near(sum(model.stream_t(leg, row.hospital_id, row.waste_type) for leg in ("gt", "gr")))
    routes = {(row.origin_id, row.destination_id): row for row in result.routes.itertuples()}
    assert routes.keys() == model.routes.keys()
    for pair, row in routes.items():
        assert (row.distance_km, row.population_within_corridor) == near(model.routes[pair])
    assert (result.summary.unserved_cost_per_t, result.summary.unserved_risk_per_t) == near(model.unserved_rates)


def each_plan_adds_up(result):
    for plan in result.plans.itertuples():
        sites, flows, backups = (result.rows(name, plan) for name in ("locations", "allocations", "backup_use"))

        def total(column, *tables):
            return sum(getattr(row, column) for rows in tables for row in rows)

        assert plan.fixed_cost == near(sum(map(result.model.fixed_cost, result.siting_of(plan))))
        assert plan.expected_cost == near(plan.fixed_cost + plan.processing_cost + plan.transport_cost)
        assert plan.expected_risk == near(plan.route_risk + plan.site_risk)
        assert plan.expected_cost == near(total("expected_cost", sites, flows, backups) + plan.unserved_cost)
        assert plan.expected_risk == near(total("expected_risk", sites, flows, backups) + plan.unserved_risk)
        assert plan.transport_cost == near(total("expected_cost", flows))
        assert plan.route_risk == near(total("expected_risk", flows))
        assert (plan.unserved_cost, plan.unserved_risk) == near(plan.unserved_t * np.array(result.model.unserved_rates))
        collected_t = total("expected_t", [flow for flow in flows if flow.leg[0] == "g"], backups)
        assert collected_t + plan.unserved_t == near(result.summary.total_waste_mean_t)
        assert plan.cost_per_t * result.summary.total_waste_mean_t == near(plan.expected_cost)
        assert plan.cost_deviation == near(plan.expected_cost / result.summary.cost_goal - 1)
        assert plan.risk_deviation == near(plan.expected_risk / result.summary.risk_goal - 1)


def every_tonne_is_carried_on_and_paid_for(result):
    model, spread = result.model, result.draft.settings["uncertainty"]["spread"]
    columns = {arc[:4]: column for column, arc in enumerate(model.arcs)}
    for plan in result.plans.itertuples():
        tonnes = np.zeros(len(columns))
        for flow in result.rows("allocations", plan):
            column = columns[flow.leg, flow.origin_id, flow.destination_id, flow.waste_type]
            tonnes[column] = flow.expected_t
            at_mean_prices = flow.expected_t * np.array(model.arcs[column].on_route)
            assert (flow.expected_cost, flow.expected_risk) == approx(at_mean_prices, rel=spread + 1e-6, abs=1e-6)
        balances, streams_t = model.balances
        left_t = streams_t * model.mean_factor - balances @ tonnes
        assert left_t[streams_t == 0] == near(0)
        assert not result.draft.is_certain or left_t.min() > -1e-5
        for site in result.rows("locations", plan):
            intake_t, fixed_cost = tonnes @ model.into[site.site_id], site.is_open * model.fixed_cost(site.site_id)
            assert site.expected_intake_t == near(intake_t)
            assert intake_t <= (model.sites[site.site_id]["capacity_t"] if site.is_open else 0) + 1e-5
            at_mean_prices = intake_t * np.array(model.site_rates(site.site_id))
            figures = site.expected_cost - fixed_cost, site.expected_risk
            assert figures == approx(at_mean_prices, rel=spread + 1e-6, abs=1e-5)


def each_plan_keeps_the_rules_and_is_priced_right(result):
    model = result.model
    for plan in result.plans.itertuples():
        siting, aim = result.siting_of(plan), result.aim_at(plan.cost_weight)
        assert model.allows(siting)
        for spell in model.required if result.serves_all_required else [model.ordinary]:
            assert model.serves(siting, spell)
        result.is_priced_right(siting, plan.expected_cost, plan.expected_risk, aim)
        if result.draft.is_certain:
            assert result.summary.total_waste_mean_t == near(model.mean_factor * result.draft.waste_t)
            assert plan.unserved_t == near(model.expected(siting, aim).unserved_t)
            assert plan.overflow_probability == near(model.overflow_probability(siting))


def no_siting_is_better(result):
    """Than each plan, and than each goal."""
    model, summary = result.model, result.summary
    if not result.draft.is_certain:
        return
    if not result.serves_all_required:
        assert not list(model.serving(model.required))
        return
    for plan in result.plans.itertuples():
        aim, (estimate,) = result.aim_at(plan.cost_weight), result.rows("saa_estimates", plan)
        slack = TIE + (0 if result.is_exact else estimate.gap_upper_95_pct / 100)
        assert model.better_than((1 - slack) * np.dot(aim, (plan.expected_cost, plan.expected_risk)), aim) == {}
    for aim in ((1 / summary.cost_goal, 0.0), (0.0, 1 / summary.risk_goal)) if result.is_exact else ():
        assert min(model.better_than(1 + TIE, aim).values()) == approx(1, abs=TIE)


def the_other_sitings_are_priced_right(result):
    model, weights = result.model, dict(zip(result.plans.plan_id, result.plans.cost_weight, strict=True))
    rows = [(row, weights[row.plan_id]) for row in result.runners_up.itertuples()]
    for row, weight in rows + [(row, row.cost_weight) for row in result.frontier.itertuples()]:
        assert model.allows(result.siting_of(row))
        result.is_priced_right(result.siting_of(row), row.expected_cost, row.expected_risk, result.aim_at(weight))
    for row in result.price_of_caution.itertuples():
        siting, plan = result.siting_of(row), result.plan
        assert model.allows(siting)
        if result.draft.is_certain and not any(map(model.is_too_dear, result.draft.settings["backup"])):
            assert row.overflow_probability == near(model.overflow_probability(siting))
            result.is_priced_right(siting, plan.expected_cost - row.cost_saved, plan.expected_risk + row.risk_added)


def the_assignments_hold_an_ordinary_year(result):
    model, summary, given_t = result.model, result.assignment_summary.iloc[0], defaultdict(float)
    spell, rows = model.ordinary, list(result.assignments.itertuples())
    for row in rows:
        given_t[row.hospital_id, row.waste_type] += row.waste_t
    streams = [(id_, name) for id_ in model.hospitals for name in result.draft.settings["waste_types"]]
    wanted_t = {stream: spell.factor * model.stream_t("gt", *stream) for stream in streams}
    assert {stream: given_t[stream] for stream in streams} == near(wanted_t)
    assert summary.still_split == sum(sum(row[1:3] == stream for row in rows) > 1 for stream in streams)

    def as_assigned(year):
        for row in rows:
            end = row.site_id if isinstance(row.site_id, str) else row.backup
            yield year.flow(row.hospital_id, end, row.waste_type) >= row.waste_t - 1e-7

    split = model.flows(result.siting, spell, result.aim)
    assert result.score(summary.split_cost, summary.split_risk) == near(split.score(result.aim))
    assigned = model.flows(result.siting, spell, result.aim, more=(as_assigned,))
    priced = {arc[1:4]: arc.on_route[0] for arc in model.own_arcs}
    haulage = sum(
        row.waste_t * priced[row.hospital_id, row.site_id, row.waste_type] for row in rows if row.site_id in model.sites
    )
    assert "fleet" in result.draft.settings or summary.haulage_cost == near(haulage)
    assert result.score(summary.cost - summary.haulage_cost + haulage, summary.risk) == near(assigned.score(result.aim))


def the_spare_room_is_real(result):
    model, siting, spell = result.model, result.siting, result.model.ordinary
    alone = {"minimums": False, "waived": tuple(result.draft.added_rules), "backups": ()}
    if not result.draft.added_rules and 1e-3 < (most := 1 + result.plan.growth_headroom) < 1e3:
        grown = (Spell(factor=spell.factor * most * step) for step in (0.9999, 1.0001))
        assert [model.flows(siting, each, ANY_AIM, **alone) is not None for each in grown] == [True, False]
    lost = min(
        (site for site in result.rows("locations", result.plan) if site.is_open),
        key=lambda site: -site.utilisation,
        default=None,
    )
    if lost:

        def leaving_at_most(tonnes):
            def rule(year):
                yield year.flow(end=UNSERVED) <= tonnes

            return model.flows(siting - {lost.site_id}, spell, ANY_AIM, leaves=True, more=(rule,), **alone)

        assert not math.isnan(lost.stranded_if_lost_t)
        assert leaving_at_most(lost.stranded_if_lost_t + 1e-3)
        assert not leaving_at_most(lost.stranded_if_lost_t - 1e-3)


CHECKS = (
    the_inputs_are_as_written,
    each_plan_adds_up,
    every_tonne_is_carried_on_and_paid_for,
    each_plan_keeps_the_rules_and_is_priced_right,
    no_siting_is_better,
    the_other_sitings_are_priced_right,
    the_assignments_hold_an_ordinary_year,
    the_spare_room_is_real,
)
