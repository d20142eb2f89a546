"""One plant for each hospital and waste type, wherever capacity allows, for one siting in one year."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hw_model.errors import SolverError
from hw_model.formulation.flow_lp import CAPACITIES, FlowLP
from hw_model.formulation.linear_programme import LinearProgramme
from hw_model.formulation.matrix import SCALED_OBJECTIVE, SCALED_TONNES
from hw_model.formulation.statement import Formulation
from hw_model.instance import LEGS, WASTE_LEGS, Flags, Floats, Instance, Objective, Outlet, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.loads import LIMIT_TOLERANCE
from hw_model.instance.results import TIE
from hw_model.solving.recheck import RECHECK_TOLERANCE, recheck

NO_SHARE = 1e-8  # of one hospital's waste: solver noise
# How many other pairs of hospital and plant the integer programme may use: more only while something is still split.
CHOICES = (150, 1500)
MOST_NODES = 100


@dataclass(frozen=True, eq=False)
class Assignment:
    """Where the waste goes, with the whole year's figures. All are rechecked."""

    waste_t: Floats  # [hospital, treatment site, type]
    cost: float
    risk: float
    haulage_cost: float  # the part of the cost on leg gt

    @property
    def splits(self) -> int:
        """How many pairs of hospital and waste type go to several plants."""
        return int(((self.waste_t > 0).sum(1) > 1).sum())


class Assigner:
    """The formulation's rows on flows alone. On legs gt and gr, a column is a share of one source's waste."""

    def __init__(self, formulation: Formulation, year: Instance, siting: Siting, objective: Objective) -> None:
        self._year, self._arrays = year, Arrays(year)
        self._siting = siting | {site.id for site in year.network.treatment if isinstance(site, Outlet)}
        arrays, net = self._arrays, self._arrays.net
        self._is_open = net.mask(self._siting)
        recyclable_t = arrays.recyclable_t(0)
        self._supply_t = {"gt": arrays.generation_t[0] - recyclable_t, "gr": recyclable_t}
        self._unit_t = float(arrays.generation_t.sum()) / SCALED_TONNES or 1.0

        self._lp = FlowLP(formulation, arrays, self._is_open)
        self._is_usable = {leg: self._usable_arcs(leg) for leg in LEGS}
        self._arcs = {leg: self._lp.arcs[leg][self._is_usable[leg]] for leg in LEGS}
        ends = np.cumsum([0, *map(len, self._arcs.values())])
        self._columns = {leg: slice(ends[n], ends[n + 1]) for n, leg in enumerate(LEGS)}
        self._column_t, self._site, self._rates = (
            np.empty(ends[-1]),
            np.empty(ends[-1], np.intp),
            np.empty((2, ends[-1])),
        )
        for leg, arcs in self._arcs.items():
            part = self._columns[leg]
            self._column_t[part] = self._supply_t[leg][arcs[:, 0], arcs[:, 2]] if leg in WASTE_LEGS else self._unit_t
            self._site[part] = net.tier[LEGS[leg][1]].start + arcs[:, 1]
            self._rates[:, part] = arrays.route_rates(leg, 0, arcs)
        self._haulage_rate = self._rates[0, self._columns["gt"]].copy()
        self._rates += np.array(arrays.site_rates(0))[:, self._site]
        self._parcel = self._arcs["gt"][:, 0] * len(net.waste_multiplier) + self._arcs["gt"][:, 2]
        self._weights = self._with_ties(objective)
        self._programme = self._build()

    @cached_property
    def split(self) -> Assignment:
        """The best flows, which may split."""
        return self._checked(self._relaxed[0])

    def single(self, gap: float = 5e-4) -> Assignment:
        """As few splits as were found to fit, and with those the best value, to within `gap` of the running costs."""
        x, reduced = self._relaxed
        for count in CHOICES:
            if not self._is_split(x).any():
                break
            x = self._joined(x, reduced, count, gap)
        return self._checked(x)

    def given(self, waste_t: Floats) -> Assignment | None:
        """These tonnes to each plant, and the best flows onward. None if the sites cannot take them."""
        whole, part = self._programme, self._columns["gt"]
        x = np.zeros(len(whole.cost))
        x[part] = waste_t[*self._arcs["gt"].T] / self._column_t[part]
        used = whole.coefficients @ x
        rows = whole.rows[0] - used, whole.rows[1] - used
        if part.stop == len(x):
            return self._checked(x) if (rows[0] <= 1e-8).all() and (rows[1] >= -1e-8).all() else None
        if (
            found := LinearProgramme(whole.cost[part.stop :], whole.coefficients[:, part.stop :], rows).relaxed()
        ) is None:
            return None
        x[part.stop :] = found[0]
        return self._checked(x)

    def money_but_haulage(self) -> Floats:
        """What a tonne adds to the score, in money, with its residue on the best path but without its haulage.

        As [hospital, treatment site, type], and infinite where it cannot go.
        """
        net, rate = self._arrays.net, self._weights @ self._rates / self._weights[0]

        def onward(leg: str, tonnes: Floats, beyond: Floats | None = None) -> Floats:
            origin, end, _ = self._arcs[leg].T
            best = np.full((len(tonnes), 1), np.inf)
            np.minimum.at(best[:, 0], origin, rate[self._columns[leg]] + (0 if beyond is None else beyond[end, 0]))
            return np.where(tonnes > 0, best, 0.0) * tonnes

        at_centre = onward("rd", net.recycling_residue[:, None])
        residue = onward("td", net.to_disposal) + onward("tr", net.to_recycling, at_centre)
        money = np.full((net.size["generators"], *net.treats.shape), np.inf)
        money[*self._arcs["gt"].T] = rate[self._columns["gt"]] - self._haulage_rate
        total: Floats = money + residue
        return total

    def intake_limits_t(self) -> Floats:
        """As [least or most, site]: each site's own, narrowed by any added rule on its intake alone."""
        net = self._arrays.net
        limits_t = np.array([net.minimum_t, net.capacity_t])
        if self._lp.added:
            least_t, most_t, _ = self._lp.added.intake_limits_t(np.zeros(1, np.intp))
            own_least_t, own_most_t = limits_t[:, self._is_open]
            limits_t[:, self._is_open] = np.maximum(own_least_t, least_t[0]), np.minimum(own_most_t, most_t[0])
        return limits_t

    def _usable_arcs(self, leg: str) -> Flags:
        """Those of the LP's that have a route, and waste to carry."""
        origin, end, waste = self._lp.arcs[leg].T
        has_route = ~np.isnan(self._arrays.transport_cost[leg][0][origin, end])
        is_usable: Flags = has_route & (self._supply_t[leg][origin, waste] > 0) if leg in WASTE_LEGS else has_route
        return is_usable

    def _with_ties(self, objective: Objective) -> Floats:
        """Weights on cost and risk that bring a year to about SCALED_OBJECTIVE. One of 0 still breaks ties."""
        tonnes = self._column_t / self._column_t.sum()
        sizes = np.array([size or 1.0 for size in abs(self._rates) @ tonnes * self._unit_t * SCALED_TONNES])
        parts = np.array([objective.per_cost, objective.per_risk]) * sizes
        weights: Floats = np.maximum(parts / parts.sum(), TIE) / sizes * SCALED_OBJECTIVE
        return weights

    def _build(self) -> LinearProgramme:
        """Intakes give way to the flows that they add up, and each hospital's rows count in shares."""
        lp, net, count = self._lp, self._arrays.net, len(self._site)
        system, gt = lp.system(0), self._columns["gt"]
        flow = np.flatnonzero(np.concatenate(list(self._is_usable.values())))
        intake = lp.q.start + np.flatnonzero(self._is_open).searchsorted(self._site)
        treated = np.flatnonzero(net.treats & self._is_open[net.tier["treatment"], None])
        by_type = lp.q.stop + treated.searchsorted(
            np.ravel_multi_index(tuple(self._arcs["gt"].T[1:]), net.treats.shape)
        )
        places = np.concatenate([flow, intake, by_type]), np.r_[:count, :count, gt]
        adds_to = sparse.csc_array((np.ones(len(places[0])), places), shape=(system.coefficients.shape[1], count))
        matrix = sparse.csc_array(system.coefficients @ adds_to)
        matrix.eliminate_zeros()
        matrix.sort_indices()

        lower_t, upper_t = system.lower_t[0], system.upper_t[0]
        row_unit_t = np.where((lower_t == upper_t) & (lower_t != 0), abs(lower_t), self._unit_t)
        matrix.data *= np.repeat(self._column_t, np.diff(matrix.indptr)) / row_unit_t[matrix.indices]
        lower_t = np.where(system.names == CAPACITIES, 0.0, lower_t)  # the bound of the intake that gave way
        rows = lower_t / row_unit_t, upper_t / row_unit_t
        return LinearProgramme(self._weights @ self._rates * self._column_t, matrix, rows)

    @cached_property
    def _relaxed(self) -> tuple[Floats, Floats]:
        if not len(self._site):
            return np.zeros(0), np.zeros(0)
        if (found := self._programme.relaxed()) is None:  # the plans let a limit be passed by rounding
            lower, upper = self._programme.rows
            ease = 10 * LIMIT_TOLERANCE * SCALED_TONNES * (lower != upper)
            self._programme = replace(self._programme, rows=(lower - ease, upper + ease))
            found = self._programme.relaxed()
        if found is None:
            raise SolverError("The plan's sites cannot serve the ordinary year when hospitals are assigned to them.")
        return found

    def _is_split(self, x: Floats) -> Flags:
        """For each column of leg gt, whether its waste goes to several plants."""
        is_split: Flags = np.bincount(self._parcel, x[self._columns["gt"]] > NO_SHARE)[self._parcel] > 1
        return is_split

    def _joined(self, x: Floats, reduced: Floats, count: int, gap: float) -> Floats:
        """Shares become binary. What is split in `x` may stay so at a high price, so there is always an answer."""
        whole, gt = self._programme, self._columns["gt"]
        is_split, is_used = self._is_split(x), x[gt] > NO_SHARE
        # Small hospitals are cheap to move and fill the gaps; large ones that are nearly tied make the room.
        chosen = is_split | is_used
        for regret in (reduced[gt], reduced[gt] / self._column_t[gt]):
            chosen[np.argsort(np.where(is_split | is_used, np.inf, regret), kind="stable")[:count]] = True
        binary, loose = np.flatnonzero(chosen), np.flatnonzero(is_split)
        columns = np.r_[binary, loose, gt.stop : len(x)]
        parcels, row = np.unique(self._parcel[loose], return_inverse=True)
        # One more binary for each of those says that it stays split: it equals the sum of its loose shares.
        sums = sparse.csc_array(
            (np.ones(len(loose)), (row, len(binary) + np.arange(len(loose)))), shape=(len(parcels), len(columns))
        )
        matrix = sparse.block_array([[whole.coefficients[:, columns], None], [sums, -sparse.eye_array(len(parcels))]])
        zeros, ones = np.zeros(len(parcels)), np.ones(len(parcels))
        programme = LinearProgramme(
            np.r_[whole.cost[columns], 10 * SCALED_OBJECTIVE * ones],
            sparse.csc_array(matrix),
            (np.r_[whole.rows[0], zeros], np.r_[whole.rows[1], zeros]),
        )
        is_binary = np.r_[np.arange(len(columns)) < len(binary), ones > 0]
        start = np.r_[(is_used & ~is_split)[binary], x[columns[len(binary) :]], ones]
        within = gap * float(abs(whole.cost) @ x)
        found = programme.with_binaries(is_binary, start, within=within, most_nodes=MOST_NODES)
        return np.bincount(columns, found[: len(columns)], len(x)).astype(float)

    def _checked(self, x: Floats) -> Assignment:
        net, gt, x = self._arrays.net, self._columns["gt"], np.maximum(x, 0.0)
        shares = np.where(x[gt] > NO_SHARE, x[gt], 0.0)
        x[gt] = shares / np.bincount(self._parcel, shares)[self._parcel]
        tonnes, flows = x * self._column_t, {}
        for leg, (start, end) in LEGS.items():
            flows[leg] = np.zeros((net.size[start], net.size[end], len(net.route_multiplier(leg))))
            flows[leg][*self._arcs[leg].T] = tonnes[self._columns[leg]]
        cost, risk = self._rates @ tonnes + [net.fixed_cost @ self._is_open, 0.0]
        members = net.members(self._is_open)
        of_open = {leg: flows[leg][np.ix_(members[a], members[b])][None] for leg, (a, b) in LEGS.items()}
        intake_t = np.bincount(self._site, tonnes, len(net.ids)).astype(float)[None]
        recheck(self._year, self._siting, np.zeros(1, np.intp), of_open, intake_t, np.array([cost]), np.array([risk]))
        broken = self._lp.broken(np.zeros(1, np.intp), of_open, intake_t[:, self._is_open], RECHECK_TOLERANCE)
        if broken:
            raise SolverError(f"The assignments break the formulation's rule {broken}.")
        return Assignment(flows["gt"], float(cost), float(risk), float(self._haulage_rate @ tonnes[gt]))
