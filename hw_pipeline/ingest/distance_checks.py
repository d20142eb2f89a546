"""Holds a table's distances against the straight lines between their ends."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import Geod

from hw_model.instance import LEGS
from hw_pipeline.ingest.tables.findings import Findings
from hw_pipeline.problems import Place, route_id
from hw_pipeline.wording import named

MAX_DISTANCE_KM = 9_000  # below the 9999 that tables use for "no route"
MOST_AS_ZERO_KM = 2.0  # two places on one campus may seem so far apart, by their coordinates or by one-way roads
ZERO_REMEDY = "If 0 means unknown or no route, empty the cell."
_SLACK_KM = 0.5  # for rounded distances, and coordinates taken at the far end of a campus
_SHORTEST, _LONGEST = 0.9, 10  # as multiples of the straight line
_IMPLAUSIBLE_KM = 1_000


class _LengthUnit(NamedTuple):
    name: str
    km: float


_UNITS = (_LengthUnit("metres", 0.001), _LengthUnit("feet", 0.0003048), _LengthUnit("miles", 1.609344))


def check_distances(routes: pd.DataFrame, points: pd.DataFrame, findings: Findings, *, has_scale: bool) -> None:
    """`routes` has leg, origin_id, destination_id, distance_km and row. A stated scale turns a stop into a warning."""
    places = points.reindex(columns=["kind", "id", "name", "lon", "lat"]).set_index(["kind", "id"])
    origins, ends = (
        places.reindex(pd.MultiIndex.from_arrays([routes.leg.map({leg: LEGS[leg][end] for leg in LEGS}), routes[ids]]))
        for end, ids in enumerate(("origin_id", "destination_id"))
    )
    km, straight_km = routes.distance_km.to_numpy(float), straight_lines_km(origins, ends)
    if not _fits_as_a_whole(km, straight_km):
        is_from_hospital = origins.index.get_level_values(0) == "generators"
        swapped_km = straight_lines_km(origins.rename(columns={"lon": "lat", "lat": "lon"}), ends)
        fits_swapped = _fits_as_a_whole(km[is_from_hospital], swapped_km[is_from_hospital], if_unknown=False)
        _tell_of_misfit(km, straight_km, findings, has_scale=has_scale, fits_swapped=fits_swapped)
        if findings.errors:
            return
        straight_km = np.full_like(km, np.nan)  # every pair would be told again
    elif not has_scale and np.isnan(straight_km).all() and len(km) and np.median(km) > _IMPLAUSIBLE_KM:
        findings.warn(
            f"Most distances are over {_IMPLAUSIBLE_KM:,} km", f"If they are metres, set {_scale(findings, 0.001)}."
        )

    def pair(index: int) -> str:
        ids = routes.origin_id.iat[index], routes.destination_id.iat[index]
        names = origins["name"].iat[index], ends["name"].iat[index]
        return " to ".join(named(i, n if isinstance(n, str) else "") for i, n in zip(ids, names, strict=True))

    def place(index: int) -> Place:
        ids = routes.origin_id.iat[index], routes.destination_id.iat[index]
        return Place("route", route_id(routes.leg.iat[index], *ids))

    for index in np.flatnonzero(km > MAX_DISTANCE_KM).tolist():
        remedy = f"Empty the cell if there is no route. If the distances are metres, set {_scale(findings, 0.001)}."
        example = f"{km[index]:,g} for {pair(index)}"
        findings.error(f"The distance is past {MAX_DISTANCE_KM:,} km", remedy, int(routes.row.iat[index]), example)
    for index in np.flatnonzero(km == 0).tolist():
        row = int(routes.row.iat[index])
        if straight_km[index] > MOST_AS_ZERO_KM:
            example = f"{pair(index)}, {straight_km[index]:,.1f} km in a straight line"
            findings.error("By their coordinates, the two places cannot be 0 km apart", ZERO_REMEDY, row, example)
        else:  # where no coordinates bear it out, the first screen says if the plan uses it
            about = [place(index)] if np.isnan(straight_km[index]) else []
            message = "The route is 0 km long, and costs nothing"
            findings.warn(message, ZERO_REMEDY, row, pair(index), gist="Given as 0 km long", about=about)
    for is_odd, message in (
        ((km > 0) & (km + _SLACK_KM < _SHORTEST * straight_km), "shorter than"),
        (km > 5 * straight_km + 10, "many times"),
    ):
        for index in np.flatnonzero(is_odd).tolist():
            findings.warn(
                f"Used, though the distance is {message} the straight line between its ends",
                "Check it, and their coordinates.",
                int(routes.row.iat[index]),
                f"{pair(index)} {km[index]:,g} km against {straight_km[index]:,.1f}",
                gist="Distance at odds with the coordinates",
                about=[place(index)],
            )


def _fits_as_a_whole(km: NDArray[np.float64], straight_km: NDArray[np.float64], *, if_unknown: bool = True) -> bool:
    """Whether most of the distances could be kilometres by road."""
    known = (km > 0) & (straight_km > 0)
    if not known.any():
        return if_unknown
    km, straight_km = km[known], straight_km[known]
    is_short, is_long = km + _SLACK_KM < _SHORTEST * straight_km, km > _LONGEST * (straight_km + _SLACK_KM)
    return bool(is_short.mean() <= 0.5 and is_long.mean() <= 0.5)


def _tell_of_misfit(
    km: NDArray[np.float64],
    straight_km: NDArray[np.float64],
    findings: Findings,
    *,
    has_scale: bool,
    fits_swapped: bool,
) -> None:
    known = (km > 0) & (straight_km > 0)
    ratio = float(np.median(km[known] / straight_km[known]))
    likely = next((unit for unit in _UNITS if _SHORTEST <= ratio * unit.km <= 2.5), None)
    if fits_swapped and not likely:
        findings.error(
            "The distances fit the coordinates only if longitude and latitude are swapped in one of the tables",
            'Exchange them under [hospitals] or [sites] with `columns = { lon = "HEADER", lat = "HEADER" }`.',
        )
        return
    message = f"The distances are about {float(f'{ratio:.2g}'):,g} times the straight lines between their coordinates"
    remedy = "Check the coordinates, and `scale`."
    if not has_scale:
        factor = f"They look like {likely.name}: set {_scale(findings, likely.km)}" if likely else ""
        remedy = f"{factor or f'Convert them to kilometres with {_scale(findings, None)}'}, or 1 if they are right."
    findings.add(message, remedy, None, "", is_error=not has_scale)


def _scale(findings: Findings, factor: float | None) -> str:
    return findings.setting("scale", f"{{ distance_km = {factor or 'FACTOR'} }}")


def straight_lines_km(origins: pd.DataFrame, ends: pd.DataFrame) -> NDArray[np.float64]:
    """NaN where an end has no coordinates."""
    degrees = (table[axis].to_numpy(float) for table in (origins, ends) for axis in ("lon", "lat"))
    return np.asarray(np.asarray(Geod(ellps="WGS84").inv(*degrees)[2], dtype=float) / 1000)
