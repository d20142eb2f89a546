"""The cheapest flows of one siting in one scenario, by a dual simplex method made for this model.

Each source has a *home*: the entry that takes whatever part of it no basic column takes. That keeps the sources' rows
out of the basis (generalised upper bounding), which then has a row for each open site's intake and one for each
residue that it sends on. The method starts with every tonne on its cheapest path and moves waste until all limits
hold, so its value only rises and is a lower bound throughout.

Every row reads `sum of columns - slack = 0`. Columns are the slacks, the residue routes, one artificial column for each
site, and one *inlet* for each stream and entry. Moving a source is the difference of two inlets.

A good guess at the duals of the sites' limits saves most moves. A site with a dual starts at its limit. Its artificial
column, which must end at zero, takes up the difference. Any guess gives the same least cost.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from hw_model.fast.weighted import WeightedInstance
from hw_model.instance import Floats, Indices

# Copied from weighted.py, since Numba's cache would miss a change in another file. A test keeps them equal.
TO_RECYCLING, TO_DISPOSAL = 0, 1
FLOW_ROUNDING = 1e-11

LEAST_PIVOT = 1e-9
NONE = -1
VAST_DUAL = 1e4  # times the mean cost of a tonne; starting from more loses digits


class Columns(NamedTuple):
    rows: Indices  # [column, 3]
    coefficients: Floats  # [column, 3]
    cost: Floats
    reduced_cost: Floats
    side: Floats  # 1 if it may rise from its lower limit, -1 if it may fall from its upper one, else 0
    lower: Floats
    upper: Floats
    first_inlet: int


class Basis(NamedTuple):
    inverse: Floats  # [position, row]
    column: Indices  # [position]
    source: Indices  # [position]; NONE unless the column is an inlet
    level_t: Floats  # [position]


class Sources(NamedTuple):
    cost: Floats  # [source, open entry]
    home: Indices  # [source]; NONE for a source without waste
    at_home_t: Floats  # [source]
    regret: Floats  # [stream, home, other entry]: the least extra cost of moving a source
    mover: Indices  # [stream, home, other entry]: that source
    first: Indices  # [stream, home]: the sources of a home form a chain, which starts here
    following: Indices  # [source]: the next in its chain, or NONE


class ScenarioSolutions(NamedTuple):
    """Where solved scenarios are written. Zero at first, but for any guess in `site_price`.

    The last two may have no scenarios, if they are not wanted.
    """

    intake_t: Floats  # [scenario, site]
    source_price: Floats  # [scenario, source]: the cost of one more tonne there
    site_price: Floats  # [scenario, site]: what one more tonne of room is worth; negative at the minimum
    entry_t: Floats  # [scenario, source, entry]
    onward_t: Floats  # [scenario, entry, site]


@njit(cache=True)
def solve_scenarios(
    weighted: WeightedInstance,
    scenarios: Indices,
    sites: Indices,
    minimum_t: Floats,
    room: float,
    cost: Floats,
    out: ScenarioSolutions,
) -> bool:
    """Put these scenarios' costs in place of their lower bounds in `cost`, unless the mean rises by `room` first."""
    for s in scenarios:
        weight, floor = weighted.probability[s], cost[s]
        ceiling, dual, total_t = floor + room / weight if weight else np.inf, 0.0, 0.0
        for site in sites:
            dual = max(dual, abs(out.site_price[s, site]))
        for tonnes in weighted.tonnes[s]:
            total_t += tonnes
        cost[s], final = _solve_scenario(weighted, s, sites, minimum_t, ceiling, out)
        if dual and not dual * total_t <= VAST_DUAL * abs(cost[s]):
            out.site_price[s], out.entry_t[s : s + 1], out.onward_t[s : s + 1] = 0.0, 0.0, 0.0
            cost[s], final = _solve_scenario(weighted, s, sites, minimum_t, ceiling, out)
        room -= weight * (cost[s] - floor)
        if not (final and cost[s] < np.inf and room > 0):
            return False
    return True


@njit(cache=True)
def _solve_scenario(
    weighted: WeightedInstance, s: int, sites: Indices, minimum_t: Floats, ceiling: float, out: ScenarioSolutions
) -> tuple[float, bool]:
    """The scenario's least variable cost with these sites open, and whether it is final.

    It stops with a lower bound on reaching `ceiling`. The cost is infinite if infeasible, and NaN if rounding errors
    won. A final, finite cost comes with its solution in `out`.
    """
    tonnes, generators = weighted.tonnes[s], weighted.generators
    plants, entries = _count_below(sites, weighted.plants), _count_below(sites, weighted.entries)
    size = len(sites) + entries + (plants if entries > plants else 0) + 1
    columns = _columns(weighted, s, sites, minimum_t, plants, entries, size)
    basis = Basis(np.zeros((size, size)), np.empty(size, np.intp), np.empty(size, np.intp), np.zeros(size))
    slopes, direction = np.empty(len(columns.cost)), np.empty(size)
    for row in range(size):
        basis.inverse[row, row], basis.column[row], basis.source[row] = -1.0, row, NONE
    refund = _charge_duals(columns, basis, sites, out.site_price[s])
    _start_on_cheapest_routes(columns, basis, len(sites), slopes, direction)
    sources, value = _send_home(weighted, s, sites, entries, columns, basis)
    value -= refund
    if value == np.inf:
        return value, True

    tolerance_t = 0.0
    for weight in tonnes:
        tolerance_t += FLOW_ROUNDING * weight
    for pivots in range(1000 + 100 * (len(tonnes) + size)):
        position, excess_t = _most_violated(columns, basis, sources, tolerance_t, generators, entries)
        if position == NONE:
            return _read_off(weighted, s, sites, columns, basis, sources, tolerance_t, out), True
        if value >= ceiling:
            return value, False
        if pivots == 0:
            for i in range(len(tonnes)):
                if sources.home[i] != NONE:
                    _join_home(sources, i, i // generators)
        _find_slopes(columns, basis, position, slopes)
        while True:  # a source that cannot cure the whole violation moves without a pivot
            column, against, source, rate = _entering(columns, sources, slopes, np.sign(excess_t))
            if column == NONE:
                return np.inf, True
            if source == NONE or _is_split(basis, source):
                break
            cure_t = sources.at_home_t[source] * (slopes[column] - slopes[against])
            if abs(cure_t) >= abs(excess_t) - tolerance_t:
                break
            _find_direction(columns, basis, column, against, direction)
            _shift(basis, sources.at_home_t, direction, sources.at_home_t[source])
            _change_home(sources, source, source // generators, (column - columns.first_inlet) % entries)
            value, excess_t = value + rate * abs(cure_t), excess_t - cure_t
        _replace(columns, basis, position, column, against, slopes, direction, rate * np.sign(excess_t))
        _move(columns, basis, sources.at_home_t, position, column, source, direction, excess_t)
        value += rate * abs(excess_t)
    return np.nan, True


@njit(cache=True)
def _count_below(sites: Indices, limit: int) -> int:
    count = 0
    for site in sites:
        count += site < limit
    return count


@njit(cache=True)
def _nudged(cost: float, nudge: float, seed: int) -> float:
    """The cost, off by a hair that differs from column to column, so that ties cannot make the method cycle."""
    noise = (((seed + 7) * (seed + 7) * 2654435761 >> 11) & 0xFFFF) / 0xFFFF
    return cost * (1 + FLOW_ROUNDING * noise) + nudge * noise


@njit(cache=True)
def _columns(
    weighted: WeightedInstance, s: int, sites: Indices, minimum_t: Floats, plants: int, entries: int, size: int
) -> Columns:
    """Rows are the intakes, the residues for disposal, those for recycling, and one for residue with no tier."""
    count, streams = len(sites), weighted.accepts.shape[1]
    first_inlet = size + entries * (count - entries) + plants * (entries - plants) + count
    total = first_inlet + streams * entries
    rows, coefficients = np.zeros((total, 3), np.intp), np.zeros((total, 3))
    cost, reduced_cost, side = np.zeros(total), np.zeros(total), np.zeros(total)
    lower, upper = np.zeros(total), np.zeros(total)
    for row in range(size):
        rows[row, 0], coefficients[row, 0] = row, -1.0
    for row in range(count):
        lower[row], upper[row] = minimum_t[sites[row]], weighted.capacity_t[sites[row]]
    for column in range(size, total):
        upper[column] = np.inf

    column = size
    for start in range(entries):
        for end in range(plants if start < plants else entries, count):
            rows[column, 0], coefficients[column, 0] = count + start + (entries if end < entries else 0), -1.0
            rows[column, 1], coefficients[column, 1] = end, 1.0
            if end < entries and streams:
                rows[column, 2], coefficients[column, 2] = count + end, weighted.residue[sites[end], 0, TO_DISPOSAL]
            per_tonne = weighted.onward_cost[s, sites[start], sites[end] - weighted.plants]
            if per_tonne < np.inf:
                cost[column], side[column] = per_tonne, 1.0
                reduced_cost[column] = _nudged(per_tonne, weighted.nudge, column)
            column += 1
    for row in range(count):
        rows[column, 0], coefficients[column, 0], upper[column] = row, -1.0, 0.0
        column += 1
    for stream in range(streams):
        for entry in range(entries):
            residue = weighted.residue[sites[entry], stream]
            rows[column, 0], coefficients[column, 0] = entry, 1.0
            rows[column, 1], coefficients[column, 1] = count + entry, residue[TO_DISPOSAL]
            rows[column, 2], coefficients[column, 2] = min(count + entries + entry, size - 1), residue[TO_RECYCLING]
            column += 1
    return Columns(rows, coefficients, cost, reduced_cost, side, lower, upper, first_inlet)


@njit(cache=True)
def _charge_duals(columns: Columns, basis: Basis, sites: Indices, duals: Floats) -> float:
    """Put each site with a dual at its limit, and return the sum of each dual times that limit."""
    charged, refund = np.zeros(len(basis.column)), 0.0
    for row in range(len(sites)):
        dual = duals[sites[row]]
        if dual > 0 or (dual < 0 and columns.lower[row] > 0):
            limit_t = columns.upper[row] if dual > 0 else columns.lower[row]
            basis.column[row], basis.level_t[row] = columns.first_inlet - len(sites) + row, -limit_t
            columns.side[row] = -np.sign(dual) if columns.lower[row] < columns.upper[row] else 0.0
            charged[row], refund = dual, refund + dual * limit_t
    for column in range(len(columns.cost)):
        for term in range(3):
            columns.reduced_cost[column] += charged[columns.rows[column, term]] * columns.coefficients[column, term]
    return refund


@njit(cache=True)
def _start_on_cheapest_routes(columns: Columns, basis: Basis, sites: int, slopes: Floats, direction: Floats) -> None:
    """Make each residue's cheapest route basic. Those to disposal come first, since they price recycling."""
    size = len(basis.column)
    for row in range(sites, size):
        best, least = NONE, np.inf
        for column in range(size, columns.first_inlet):
            if columns.rows[column, 0] == row and columns.side[column] and columns.reduced_cost[column] < least:
                best, least = column, columns.reduced_cost[column]
        if best != NONE:
            _find_slopes(columns, basis, row, slopes)
            _replace(columns, basis, row, best, np.intp(NONE), slopes, direction, least)
            basis.column[row], columns.side[best] = best, 0.0


@njit(cache=True)
def _send_home(
    weighted: WeightedInstance, s: int, sites: Indices, entries: int, columns: Columns, basis: Basis
) -> tuple[Sources, float]:
    """Put every source on its cheapest path and set the basic levels. Also returns the cost of that."""
    count, streams, size = weighted.tonnes.shape[1], weighted.accepts.shape[1], len(basis.column)
    cost, home, at_home_t = np.empty((count, entries)), np.empty(count, np.intp), np.empty(count)
    inlet_t, value = np.zeros(len(columns.cost)), 0.0
    for stream in range(streams):
        inlet = columns.first_inlet + stream * entries
        for i in range(stream * weighted.generators, (stream + 1) * weighted.generators):
            home[i], at_home_t[i] = NONE, weighted.tonnes[s, i]
            if at_home_t[i] > 0:
                best, least = 0, np.inf
                for entry in range(entries):
                    cost[i, entry] = _nudged(weighted.entry_cost[s, sites[entry], i], weighted.nudge, i * 61 + entry)
                    path_cost = cost[i, entry] + columns.reduced_cost[inlet + entry]
                    best, least = (entry, path_cost) if path_cost < least else (best, least)
                value += at_home_t[i] * least
                if entries:
                    home[i] = best
                    inlet_t[inlet + best] += at_home_t[i]
    for column in range(columns.first_inlet, len(inlet_t)):
        for term in range(3):
            row, load_t = columns.rows[column, term], columns.coefficients[column, term] * inlet_t[column]
            for position in range(size):
                basis.level_t[position] -= basis.inverse[position, row] * load_t
    shape = (streams, entries, entries)
    regret, mover, first = np.full(shape, np.inf), np.full(shape, NONE), np.full((streams, entries), NONE)
    return Sources(cost, home, at_home_t, regret, mover, first, np.empty(count, np.intp)), value


@njit(cache=True)
def _join_home(sources: Sources, i: int, stream: int) -> None:
    cost, home, regret = sources.cost, sources.home[i], sources.regret
    sources.following[i], sources.first[stream, home] = sources.first[stream, home], i
    for entry in range(cost.shape[1]):
        if cost[i, entry] - cost[i, home] < regret[stream, home, entry]:
            regret[stream, home, entry], sources.mover[stream, home, entry] = cost[i, entry] - cost[i, home], i


@njit(cache=True)
def _change_home(sources: Sources, i: int, stream: int, new_home: int) -> None:
    cost, following, home = sources.cost, sources.following, sources.home[i]
    other = sources.first[stream, home]
    if other == i:
        sources.first[stream, home] = following[i]
    else:
        while following[other] != i:
            other = following[other]
        following[other] = following[i]
    for entry in range(cost.shape[1]):
        if sources.mover[stream, home, entry] == i and entry != home:
            least, mover, other = np.inf, NONE, sources.first[stream, home]
            while other != NONE:
                if cost[other, entry] - cost[other, home] < least:
                    least, mover = cost[other, entry] - cost[other, home], other
                other = following[other]
            sources.regret[stream, home, entry], sources.mover[stream, home, entry] = least, mover
    sources.home[i] = new_home
    _join_home(sources, i, stream)


@njit(cache=True, inline="always")
def _is_split(basis: Basis, i: int) -> bool:
    places = 0
    for source in basis.source:
        places += source == i
    return places > 0


@njit(cache=True)
def _most_violated(
    columns: Columns, basis: Basis, sources: Sources, tolerance_t: float, generators: int, entries: int
) -> tuple[int, float]:
    """The position to leave the basis, and how far it is above its upper limit (or, negative, below its lower)."""
    worst, worst_t, overdrawn = NONE, tolerance_t, False
    for position in range(len(basis.column)):
        column, level_t, i = basis.column[position], basis.level_t[position], basis.source[position]
        excess_t = level_t - min(max(level_t, columns.lower[column]), columns.upper[column])
        if abs(excess_t) > abs(worst_t):
            worst, worst_t, overdrawn = position, excess_t, False
        if i != NONE and -sources.at_home_t[i] > abs(worst_t) and level_t > 0:
            worst, worst_t, overdrawn = position, sources.at_home_t[i], True
    if overdrawn:  # the source's home trades places with this column, and can then leave like any other
        i, inverse = basis.source[worst], basis.inverse
        for position in range(len(inverse)):
            if basis.source[position] == i and position != worst:
                for row in range(len(inverse)):
                    inverse[worst, row] += inverse[position, row]
        for row in range(len(inverse)):
            inverse[worst, row] = -inverse[worst, row]
        stream, old_home = i // generators, sources.home[i]
        inlet = columns.first_inlet + stream * entries
        _change_home(sources, i, stream, basis.column[worst] - inlet)
        basis.column[worst] = inlet + old_home
        sources.at_home_t[i], basis.level_t[worst] = basis.level_t[worst], worst_t
    return worst, worst_t


@njit(cache=True)
def _find_slopes(columns: Columns, basis: Basis, position: int, slopes: Floats) -> None:
    """How fast the level at `position` falls as each column rises."""
    weights, rows, coefficients = basis.inverse[position], columns.rows, columns.coefficients
    for column in range(len(slopes)):
        slope = 0.0
        for term in range(3):
            slope += weights[np.uintp(rows[column, term])] * coefficients[column, term]
        slopes[column] = slope


@njit(cache=True)
def _entering(columns: Columns, sources: Sources, slopes: Floats, sign: float) -> tuple[int, int, int, float]:
    """The cheapest way to cure a tonne of violation: column, the home inlet it draws on, its source, and the cost."""
    best, against, source, rate = NONE, NONE, NONE, np.inf
    reduced_cost, (streams, entries, _) = columns.reduced_cost, sources.regret.shape
    for column in range(columns.first_inlet):
        cure = sign * columns.side[column] * slopes[column]
        if cure > LEAST_PIVOT and columns.side[column] * reduced_cost[column] < rate * cure:
            best, rate = column, columns.side[column] * reduced_cost[column] / cure
    for stream in range(streams):
        inlet = columns.first_inlet + stream * entries
        steepest = -np.inf
        for entry in range(entries):
            steepest = max(steepest, sign * slopes[inlet + entry])
        for home in range(entries):
            home_slope, home_cost = slopes[inlet + home], reduced_cost[inlet + home]
            if steepest - sign * home_slope <= LEAST_PIVOT or sources.first[stream, home] == NONE:
                continue
            for entry in range(entries):
                cure = sign * (slopes[inlet + entry] - home_slope)
                if cure > LEAST_PIVOT:
                    extra = sources.regret[stream, home, entry] + reduced_cost[inlet + entry] - home_cost
                    if extra < rate * cure:
                        best, against, rate = inlet + entry, inlet + home, extra / cure
                        source = sources.mover[stream, home, entry]
    return best, against, source, rate


@njit(cache=True, inline="always")
def _find_direction(columns: Columns, basis: Basis, column: int, against: int | np.intp, direction: Floats) -> None:
    """How fast each basic level falls as `column` rises and `against` falls."""
    inverse, rows, coefficients = basis.inverse, columns.rows, columns.coefficients
    for other in range(len(inverse)):
        image = 0.0
        for term in range(3):
            image += inverse[other, rows[column, term]] * coefficients[column, term]
            if against != NONE:
                image -= inverse[other, rows[against, term]] * coefficients[against, term]
        direction[other] = image


@njit(cache=True, inline="always")
def _shift(basis: Basis, at_home_t: Floats, direction: Floats, step_t: float) -> None:
    for other in range(len(direction)):
        basis.level_t[other] -= step_t * direction[other]
        if basis.source[other] != NONE:
            at_home_t[basis.source[other]] += step_t * direction[other]


@njit(cache=True)
def _replace(
    columns: Columns,
    basis: Basis,
    position: int,
    column: int,
    against: int | np.intp,
    slopes: Floats,
    direction: Floats,
    dual_step: float,
) -> None:
    """Update the inverse and the reduced costs for `column` minus `against`, and leave its image in `direction`."""
    inverse, reduced_cost = basis.inverse, columns.reduced_cost
    size = len(inverse)
    for other in range(len(slopes)):
        reduced_cost[other] -= dual_step * slopes[other]
    _find_direction(columns, basis, column, against, direction)
    pivot_row, scale = inverse[position], 1 / direction[position]
    for row in range(size):
        pivot_row[row] *= scale
    for other in range(size):
        if other != position and direction[other]:
            other_row, factor = inverse[other], direction[other]
            for row in range(size):
                other_row[row] -= factor * pivot_row[row]


@njit(cache=True)
def _move(
    columns: Columns,
    basis: Basis,
    at_home_t: Floats,
    position: int,
    column: int,
    source: int,
    direction: Floats,
    excess_t: float,
) -> None:
    """Shift the entering column until the leaving one is at its limit, and let it take that position."""
    step_t, leaving = excess_t / direction[position], basis.column[position]
    _shift(basis, at_home_t, direction, step_t)
    if source != NONE:
        at_home_t[source] -= step_t
    columns.side[leaving] = -np.sign(excess_t) if columns.lower[leaving] < columns.upper[leaving] else 0.0
    basis.level_t[position] = step_t + (columns.upper[column] if columns.side[column] < 0 else columns.lower[column])
    basis.column[position], basis.source[position], columns.side[column] = column, source, 0.0


@njit(cache=True)
def _read_off(
    weighted: WeightedInstance,
    s: int,
    sites: Indices,
    columns: Columns,
    basis: Basis,
    sources: Sources,
    tolerance_t: float,
    out: ScenarioSolutions,
) -> float:
    """The cost of the final flows without the nudges, or NaN if they do not balance."""
    entries = sources.cost.shape[1]
    level_t, value = np.empty(len(columns.cost)), 0.0
    for column in range(len(level_t)):
        level_t[column] = columns.upper[column] if columns.side[column] < 0 else columns.lower[column]
    for column in basis.column:
        level_t[column] = 0.0
    for position in range(len(basis.column)):
        column, i = basis.column[position], basis.source[position]
        level_t[column] += basis.level_t[position]
        per_tonne = columns.cost[column]
        if i != NONE:
            site = sites[(column - columns.first_inlet) % entries]
            per_tonne = weighted.entry_cost[s, site, i]
            if len(out.entry_t):
                out.entry_t[s, i, site] = max(basis.level_t[position], 0.0)
        elif len(out.onward_t) and columns.upper[column] == np.inf:
            start, end = (columns.rows[column, 0] - len(sites)) % entries, columns.rows[column, 1]
            out.onward_t[s, sites[start], sites[end]] = max(basis.level_t[position], 0.0)
        value += max(basis.level_t[position], 0.0) * per_tonne
    for stream in range(len(sources.regret)):
        for i in range(stream * weighted.generators, (stream + 1) * weighted.generators):
            home = sources.home[i]
            if home != NONE:
                inlet = columns.first_inlet + stream * entries + home
                level_t[inlet] += sources.at_home_t[i]
                value += max(sources.at_home_t[i], 0.0) * weighted.entry_cost[s, sites[home], i]
                out.source_price[s, i] = sources.cost[i, home] + columns.reduced_cost[inlet]
                if len(out.entry_t):
                    out.entry_t[s, i, sites[home]] = max(sources.at_home_t[i], 0.0)
    for row in range(len(sites)):
        out.intake_t[s, sites[row]] = level_t[row] if level_t[row] > tolerance_t else 0.0
        out.site_price[s, sites[row]] = -columns.reduced_cost[row]

    imbalance_t = np.zeros(len(basis.column))
    for column in range(len(level_t)):
        for term in range(3):
            imbalance_t[columns.rows[column, term]] += columns.coefficients[column, term] * level_t[column]
    for error_t in imbalance_t:
        if not abs(error_t) <= 1000 * tolerance_t:
            return np.nan
    return value
