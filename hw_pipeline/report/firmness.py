"""How firm the recommended sites are, and what to check, in words for the page, the workbook and the terminal."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hw_pipeline.report.formats import money, percent
from hw_pipeline.report.site_names import IN_A_TABLE, ON_THE_FIRST_SCREEN, SiteNames
from hw_pipeline.wording import counted, listed

FIRM, LIKELY, TOSS_UP = "firm", "likely", "toss-up"
LEAST_CHANCES = {FIRM: 0.9, LIKELY: 0.75, TOSS_UP: 0.0}
CONTENDER_CHANCE = 0.4  # of a site that the plan leaves out
CHECKS, MOST_NAMED = 3, 3
LITTLE_REGRET_PCT, RARELY, OFTEN = 0.05, 0.02, 0.25
SHARED_INPUTS = {
    "waste": "The amount of waste",
    "transport_cost": "The cost of haulage",
    "site_risk": "The hazard of living near a site",
    "cost_weight": "The weight of cost against risk",
}


@dataclass(frozen=True)
class Check:
    number: str
    consequence: str

    def __str__(self) -> str:
        return f"{self.number}. {self.consequence}"


def grade(chance: float) -> str:
    return next(word for word, least in LEAST_CHANCES.items() if round(chance, 9) >= least)


class Firmness:
    """Of a run whose doubts were weighed. `labels` are the sites' names, by id."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], labels: Mapping[str, str], currency: str) -> None:
        self._labels, self._currency, self._sites = labels, currency, tables["sites"].set_index("site_id")
        (self.summary,) = _records(tables["doubt_summary"])
        self.sitings, self.points = _records(tables["siting_chances"]), _records(tables["tipping_points"])
        (self.plan,) = (siting for siting in self.sitings if siting.is_recommended)
        self.chance_open = dict(tables["site_chances"][["site_id", "chance_open"]].to_numpy().tolist())
        self.growth = _records(tables["expansion"])
        self._opened: list[str] = json.loads(self.plan.open_sites)
        self._names = SiteNames(tables["sites"], labels)
        self._chance_of_plant: dict[object, float] = defaultdict(float)
        for site, chance in self.chance_open.items():
            self._chance_of_plant[self._names.plant(site)] += chance

    def grade_of(self, site: str) -> str:
        return grade(self._chance_of_plant[self._names.plant(site)])

    @property
    def sites(self) -> str:
        """As in "North is a firm choice. South is a toss-up.". Existing sites are no choice."""
        chosen = [site for site in self._opened if self._sites.status[site] != "existing"]
        verdicts = {
            FIRM: ("is a firm choice", "are firm choices"),
            LIKELY: ("is a likely choice", "are likely choices"),
            TOSS_UP: ("is a toss-up", "are toss-ups"),
        }
        sentences = []
        for word, (of_one, of_several) in verdicts.items():
            sites = [site for site in chosen if self.grade_of(site) == word]
            if sites:
                sentences.append(f"{self._named(sites)} {of_one if len(sites) == 1 else of_several}.")
        if unsized := sum(self.grade_of(site) != grade(self.chance_open[site]) for site in chosen):
            sentences.append(f"The size of {counted(unsized, 'plant')} is less sure than the place.")
        if closed := self._contenders():
            sentences.append(f"{self._named(closed)} may well be needed too, or instead.")
        elif self.plan.chance_short >= OFTEN:
            sentences.append("More may well be needed.")
        if sentences and set(self.chance_open) <= set(self._opened):
            sentences.append("No other site was on offer.")
        return " ".join(sentences) or f"Opening nothing new is a {grade(self.plan.chance_best)} choice."

    @property
    def chance(self) -> str:
        scope = "" if self.summary.is_exhaustive else f", among {self.summary.sitings:,} choices close to those found"
        return (
            f"We tried {self.summary.draws:,} ways in which the estimates could be wrong. "
            f"This exact plan was the best in {percent(self.plan.chance_best)} of them{scope}."
        )

    @property
    def regret(self) -> str:
        plan = self.plan
        if plan.regret_p90_pct < LITTLE_REGRET_PCT:
            words = "Being wrong would cost next to nothing, nine times in ten."
        else:
            behind = f"{percent(plan.regret_p90_pct / 100)} worse than the best"
            if plan.regret_p90_cost is None:
                words = f"Nine times in ten, it is at most {behind} on risk."
            else:
                worth = money(plan.regret_p90_cost, self._currency)
                words = (
                    f"Nine times in ten, being wrong costs at most {worth} a year, counting risk as money "
                    f"({behind} on cost and risk together)."
                )
        if plan.chance_short >= RARELY:
            words += (
                f" That is for an average year: in {percent(plan.chance_short)} of the trials, "
                "the waste is so far from its estimate that in some years it would not fit the sites."
            )
        return words

    @property
    def safer(self) -> str:
        return "".join(
            f"A safer plan {self.swap(other.open_sites, ON_THE_FIRST_SCREEN)}. Nine times in ten, it is at most "
            f"{percent(other.regret_p90_pct / 100)} worse than the best."
            for other in self.sitings
            if other.is_safer
        )

    @property
    def paragraphs(self) -> list[str]:
        return list(filter(None, [self.sites, self.chance, self.regret, self.safer]))

    @property
    def checks(self) -> list[Check]:
        """First those that tip within their doubt, by what is at stake, and then those that come nearest to it."""

        def urgency(point: Any) -> tuple[bool, bool, float]:
            if point.regret_pct is None:
                return True, True, abs(point.change) / point.doubt
            return False, not point.plan_falls_short, -point.regret_pct

        first: dict[tuple[str, str | None], Any] = {}
        for point in sorted((point for point in self.points if point.doubt), key=urgency):
            first.setdefault((point.input, point.site_id), point)
        return [
            Check(
                self.number(point),
                f"If it is {self.amount(point)}, the best plan {self.swap(point.open_sites, ON_THE_FIRST_SCREEN)}.",
            )
            for point in list(first.values())[:CHECKS]
        ]

    def number(self, point: Any) -> str:
        if point.site_id is None:
            return SHARED_INPUTS[point.input]
        pays = self._sites.processing_cost[point.site_id] < 0
        what = "fixed cost of" if point.input == "fixed_cost" else f"{'income' if pays else 'cost'} per tonne at"
        return f"The {what} {self._labels[point.site_id]}"

    def amount(self, point: Any) -> str:
        size = percent(abs(point.change)).replace("<", "under ")
        size = size.replace("%", " points") if point.input == "cost_weight" else size
        return f"{size} {'higher' if point.change > 0 else 'lower'}"

    def swap(self, open_sites: str, room: int = IN_A_TABLE) -> str:
        return self._names.swap(self._opened, json.loads(open_sites), room)

    def _contenders(self) -> list[str]:
        """One site for each plant that the plan leaves out, and that often opens."""
        planned = {self._names.plant(site) for site in self._opened}
        by_plant = {self._names.plant(site): site for site in self.chance_open}
        others = {plant: site for plant, site in by_plant.items() if plant not in planned}
        return [site for plant, site in others.items() if self._chance_of_plant[plant] >= CONTENDER_CHANCE]

    def _named(self, site_ids: list[str]) -> str:
        if len(site_ids) > MOST_NAMED:
            return counted(len(site_ids), "site")
        return listed(self._names.without_size(site) for site in site_ids)


def firmness(tables: Mapping[str, pd.DataFrame], labels: Mapping[str, str], currency: str) -> Firmness | None:
    return None if tables["doubt_summary"].empty else Firmness(tables, labels, currency)


def _records(table: pd.DataFrame) -> list[Any]:
    return list(table.astype(object).where(table.notna(), None).itertuples(index=False))
