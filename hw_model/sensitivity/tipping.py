"""The smallest change in one input at which other sites win."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hw_model.instance import Factors, Floats
from hw_model.instance.options import Doubt
from hw_model.sensitivity.contest import EQUAL, Contest, regret_pct
from hw_model.sensitivity.shortlists import PLAN

# Sites can win and lose again as the goals move, so the way out is walked in steps. With waste, they often do.
STEPS, STEPS_IF_LARGE, WASTE_STEPS = np.array([0.125, 0.25, 0.5, 0.75, 1]), np.array([0.5, 1]), np.arange(1, 51) / 50
MOST_WASTE_CUT = 0.9
PRECISION, PRECISION_IF_LARGE = 1e-3, 2e-2  # as a share of the change
MOST_AHEAD = 500  # sitings that beat the plan on the mean year


@dataclass(frozen=True)
class TippingPoint:
    input: str
    site_id: str | None
    change: float
    winner: int
    plan_falls_short: bool
    doubt: float | None
    regret_pct: float | None  # of the plan with the input at the end of its doubt, if it tips by then


class _Lead(NamedTuple):
    lead: float  # the plan's, over its best rival; below 0 it has lost, and at -inf it misses the required years
    rival: int | None
    regret_pct: float


def tipping_points(contest: Contest, doubt: Doubt, proposed: Collection[str] = ()) -> Iterator[TippingPoint]:
    """Of the `proposed` sites, which can be hundreds from one table of costs, only the plan's are varied."""
    year, is_small = contest.year, contest.shortlist.is_exhaustive
    handicap = _handicap(contest)
    today = _standing(contest, handicap, "waste", None, 0.0)
    inputs: list[tuple[str, int | None]] = [(name, None) for name in ("waste", "transport_cost", "site_risk")]
    is_varied = year.is_own & ~year.net.excluded & (contest.sitings[PLAN] | ~year.net.mask(frozenset(proposed)))
    for name, values in (("fixed_cost", year.net.fixed_cost), ("processing_cost", year.site_rates[0])):
        inputs += [(name, site) for site in np.flatnonzero(is_varied & (values != 0)).tolist()]
    for name, site in [*inputs, ("cost_weight", None)]:
        ends = {"cost_weight": (-contest.weight, 1 - contest.weight), "waste": (-MOST_WASTE_CUT, 1.0)}.get(
            name, (-1, 1)
        )
        at = partial(_standing, contest, handicap, name, site)
        for end in filter(None, ends):
            steps = end * (WASTE_STEPS if name == "waste" else STEPS if is_small else STEPS_IF_LARGE)
            if found := _first_loss(at, today, steps, PRECISION if is_small else PRECISION_IF_LARGE):
                change, standing = found
                assert standing.rival is not None
                share = getattr(doubt, name, None)
                regret = at(np.copysign(share, end)).regret_pct if share and abs(change) < share else None
                site_id = None if site is None else year.net.ids[site]
                yield TippingPoint(name, site_id, change, standing.rival, standing.lead == -np.inf, share, regret)


def _handicap(contest: Contest) -> Floats:
    """An amount to add to each siting's score, so that the plan leads at the estimate.

    A rival may lead on the mean year though the sampled years chose the plan. Its lead becomes an equal lag.
    """
    prices, candidates = contest.scores(Factors())
    plan, handicap = contest.value(prices, PLAN), np.zeros(len(contest.sitings))
    for _ in range(MOST_AHEAD):
        rival, value = contest.best(prices, candidates, handicap=handicap)
        if rival is None or not regret_pct(plan, value):
            break
        handicap[rival] += 2 * (plan - value)
    return handicap


def _standing(contest: Contest, handicap: Floats, name: str, site: int | None, change: float) -> _Lead:
    if name == "cost_weight":
        prices, candidates = contest.scores(Factors(), contest.weight + change)
    else:
        factor: Any = 1 + (change if site is None else change * (np.arange(contest.sitings.shape[1]) == site))
        prices, candidates = contest.scores(Factors(**{name: factor}))
    rival, value = contest.best(prices, candidates, among=np.arange(len(handicap)) != PLAN, handicap=handicap)
    if rival is None:
        return _Lead(np.inf, None, 0.0)
    plan = contest.value(prices, PLAN)
    lead = value - plan + EQUAL * abs(plan) if candidates.has(PLAN) else -np.inf
    return _Lead(lead, rival, regret_pct(plan, value))


def _first_loss(
    at: Callable[[float], _Lead], today: _Lead, steps: Floats, precision: float
) -> tuple[float, _Lead] | None:
    kept, lead = 0.0, max(today.lead, 0.0)
    for lost in steps.tolist():
        if (standing := at(lost)).lead < 0:
            break
        kept, lead = lost, standing.lead
    else:
        return None
    # The lead is nearly linear in the change, so false position is quick. Halving takes over where that stalls.
    stalls = 0
    while abs(lost - kept) > (tolerance := precision * (abs(lost) + 0.01)):
        width = abs(lost - kept)
        is_smooth = stalls < 2 and np.isfinite(lead - standing.lead)
        share = lead / (lead - standing.lead) if is_smooth else 0.5
        edge = min(0.5, 0.9 * tolerance / width)
        change = kept + (lost - kept) * min(max(share, edge), 1 - edge)
        if (trial := at(change)).lead < 0:
            lost, standing = change, trial
        else:
            kept, lead = change, trial.lead
        stalls = stalls + 1 if is_smooth and abs(lost - kept) > width / 2 else 0
    return lost, standing
