"""A study's candidate and existing sites."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hw_pipeline.ingest.tables.cells import Point
from hw_pipeline.ingest.tables.columns import DENSITY, PLACE, Column, Schema, fold, spellings
from hw_pipeline.ingest.tables.coordinates import has_places, read_places, report_place
from hw_pipeline.ingest.tables.edits import Cells, overwrite
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.limits import MAX_ROWS, MAX_UNFILTERED_ROWS
from hw_pipeline.ingest.tables.numbers import is_unknown, is_unknown_code
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.ingest.tables.unread import rows_by_value, unread_cells
from hw_pipeline.problems import InputError, Place, Problem
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.costs import MAX_LIFE_YEARS, FinanceSettings
from hw_pipeline.wording import counted, examples

MAX_SITES = 2_000

_ID = Column(
    "id",
    "label",
    "site id, site code, facility id, facility code, 编号, 设施编号, 站点编号",
    "code, identifier, 代码, 编码, feature id, objectid, fid, no, 序号",
)
SITES = Schema(
    "sites",
    (
        _ID,
        Column(
            "name", "label", "site name, facility name, 名称, 设施名称, 站点名称", "site, facility, nome, nombre, nom"
        ),
        Column("kind", "word", "site kind, site type, facility type, tier, 设施类型", "type, category, 类型, 类别"),
        Column("technology", "word", "tech, treatment technology, 技术, 工艺, 处理技术, 处理工艺, 处置工艺"),
        *PLACE,
        Column(
            "fixed_cost",
            "large",
            "fixed costs, annual fixed cost, fixed cost per year, 固定成本, 年固定成本, 固定费用",
            unit="money a year",
        ),
        Column("capital_cost", "large", "capital costs, capex", unit="money"),
        Column("life_years", "small", "life, lifetime, lifetime years, service life", unit="years"),
        Column(
            "processing_cost",
            "amount",
            "processing costs, processing cost per t, processing cost per tonne, unit processing cost, variable cost,"
            "cost per tonne, 处理成本, 单位处理成本, 处置成本",
            unit="money a tonne",
        ),
        Column(
            "capacity_t",
            "large",
            "capacity, capacity tonnes, annual capacity, capacity t per year, capacity t/yr, capacity tpa,"
            "处理能力, 年处理能力, 处置能力, 容量",
            unit="tonnes a year",
        ),
        Column(
            "min_utilisation",
            "share",
            "min utilization, minimum utilisation, minimum utilization, min util, min_utiliz, 最低利用率",
            unit="a share",
        ),
        Column("mass_reduction", "share", "mass reduction rate, 减量率, 减重率", unit="a share"),
        Column("risk_multiplier", "small", "risk factor, 风险系数"),
        Column("extra_km", "small", unit="kilometres"),
        Column("people_nearby", "large", unit="people"),
        Column("status", "word", "site status, 状态"),
        Column("group", "word", "site group, 分组, 组别"),
    ),
    needs=(("capacity_t",), ("fixed_cost",)),
    summed=("capacity_t",),
)
_REQUIRED = ("id", "kind", "technology", "fixed_cost", "processing_cost", "capacity_t")
_KINDS = {
    "treatment": ("treatment plant", "treatment centre", "treatment center", "处理", "处理厂", "处理中心"),
    "recycling": ("recycling centre", "recycling center", "recycling plant", "回收", "回收中心"),
    "disposal": ("disposal site", "disposal centre", "disposal center", "landfill", "填埋", "填埋场"),
}
_STATUSES = {"candidate": ("proposed", "候选", "备选"), "existing": ("现有", "已建"), "excluded": ("排除",)}


def read_sites(settings: Settings, folder: Path, cells: Cells | None = None) -> tuple[pd.DataFrame, list[Problem]]:
    """The `sites` table but for population and snap distance, with density_per_km2 if it is used, and warnings."""
    assert settings.sites
    findings = Findings(settings.sites.path, "sites")
    density = settings.population.density_column
    most_rows = MAX_ROWS if settings.sites.where else MAX_UNFILTERED_ROWS
    table = read_table(settings.sites, folder, SITES.with_density(density), findings, most_rows=most_rows)
    overwrite(table, cells or {})
    if len(table.rows) > MAX_SITES:
        findings.stop(
            f"There are {len(table.rows):,} sites, past the limit of {MAX_SITES:,} in one study",
            "Keep the serious candidates with `where`.",
        )
    kept = {row.number for row in table.rows}
    if gone := [table.label(row) for row in table.all_rows if row.number not in kept]:
        findings.warn(f"`where` leaves out {counted(len(gone), 'site')}", example=examples(gone), left_out=True)
    for name in _REQUIRED:
        if name not in table:
            table.report_missing(name)
    if density and DENSITY.name not in table:
        table.report_missing(DENSITY.name, f'; `density_column` is "{density}"')

    ids = [table.text(row, "id") for row in table.rows]
    _require(table, "id", [site_id or None for site_id in ids])
    table.check_unique([site_id or f"row {row.number}" for row, site_id in zip(table.rows, ids, strict=True)])
    kinds = table.words("kind", _meanings(_KINDS), "Write treatment, recycling or disposal.")
    _require(table, "kind", kinds)
    if all(kinds) and "treatment" not in kinds and not settings.has_proposals:
        findings.error("No site is of the kind treatment", "Add at least one, or [proposals] to have hw find some.")
    technologies = _read_technologies(table, kinds, settings)
    points = _read_points(table, settings)
    usual_risks = [settings.technologies[name].risk_multiplier if name else 1.0 for name in technologies]
    statuses = table.words("status", _meanings(_STATUSES), "Write candidate, existing or excluded, or leave it empty.")

    columns = {
        "site_id": ids,
        "name": [table.text(row, "name") or site_id for row, site_id in zip(table.rows, ids, strict=True)],
        "kind": kinds,
        "technology": pd.Series(technologies, dtype="str"),
        "lon": pd.Series([point and point[0] for point in points], dtype=float),
        "lat": pd.Series([point and point[1] for point in points], dtype=float),
        "capacity_t": _required_numbers(table, "capacity_t", most=1e10),
        **_read_fixed_costs(table, settings.finance),
        "processing_cost": _read_processing_costs(table, kinds),
        "min_utilisation": _optional_numbers(table, "min_utilisation", [0.0] * len(ids), most=1),
        "mass_reduction": pd.Series(_read_mass_reductions(table, kinds), dtype=float),
        "risk_multiplier": _optional_numbers(table, "risk_multiplier", usual_risks, most=1e6),
        "status": [status or "candidate" for status in statuses],
        "site_group": pd.Series(_read_groups(table, statuses), dtype="str"),
        **_read_surroundings(table),
    }
    if density:
        columns[DENSITY.name] = _required_numbers(table, DENSITY.name, most=1e6)
    if findings.errors:
        raise InputError(findings.errors)
    _warn_of_unread_columns(table)
    return pd.DataFrame(columns), findings.warnings


def _warn_of_unread_columns(table: Table) -> None:
    """The planner wrote this table for the study, so each column was probably meant to count."""
    titles = []
    cases = []
    for index in unread_cells(table):
        title, by_value = table.header.title(index), rows_by_value(table.rows, index)
        if list(by_value) == [""] or fold(title) in spellings(_ID.fallbacks):  # GIS files add a key of their own
            continue
        counts = [f"{quoted(value)} at {counted(len(rows), 'site')}" for value, rows in by_value.items() if value]
        titles.append(title)
        cases.append(f"{quoted(title)} ({', '.join(counts)})" if counts else quoted(title))
    if titles:
        ignored = json.dumps([*table.source.ignore_columns, *titles], ensure_ascii=False)
        table.findings.warn(
            f"The plan takes no account of {counted(len(titles), 'column')} that hw does not read",
            f"If that is meant, set {table.findings.setting('ignore_columns', ignored)}. "
            "If hw knows one under another name, give that in `columns`.",
            example="; ".join(cases),
        )


def _meanings(synonyms: dict[str, tuple[str, ...]]) -> dict[str, str]:
    return {spelling: word for word, others in synonyms.items() for spelling in (word, *others)}


def _require(table: Table, name: str, values: Sequence[object]) -> None:
    for row, value in zip(table.rows, values, strict=True):
        if value is None and name in table:
            remedy = "Fill in the cell; hw never reads an unknown value as 0."
            table.findings.error(f"The {name} is missing", remedy, row.number, table.label(row))


def _required_numbers(table: Table, name: str, *, most: float) -> list[float | None]:
    values = table.numbers(name, most=most)
    _require(table, name, values)
    return values


def _optional_numbers(table: Table, name: str, defaults: list[float], *, most: float) -> list[float]:
    values = table.numbers(name, most=most)
    for row, value in zip(table.rows, values, strict=True):
        if value is None and fold(table.text(row, name)):
            table.findings.warn(
                f"The {name} is unknown, so its default is used", "", row.number, table.example(row, name)
            )
    return [default if value is None else value for value, default in zip(values, defaults, strict=True)]


def _read_fixed_costs(table: Table, finance: FinanceSettings) -> dict[str, pd.Series]:
    """The yearly cost as listed, plus the annuity of any capital."""
    yearly = pd.Series(_required_numbers(table, "fixed_cost", most=1e14), dtype=float)
    capitals = table.numbers("capital_cost", most=1e14)
    built = table.only(map(bool, capitals))
    if built.rows and "life_years" not in table:
        ignore = table.findings.setting("columns", '{ capital_cost = "" }')
        table.report_missing("life_years", f". If fixed_cost already repays the capital, set {ignore}")
    in_order = built.numbers("life_years", most=MAX_LIFE_YEARS, least=1)
    _require(built, "life_years", in_order)
    lives = [in_order.pop(0) if capital else None for capital in capitals]
    annuities = [finance.annuity(c, life) if c and life else 0.0 for c, life in zip(capitals, lives, strict=True)]
    return {
        "fixed_cost": yearly + annuities,
        "capital_cost": pd.Series(capitals, dtype=float),
        "life_years": pd.Series(lives, dtype=float),
    }


def _read_surroundings(table: Table) -> dict[str, pd.Series]:
    """A site beyond the map must give its people: those at its coordinates live where its road leaves the map."""
    extra_km, people = table.numbers("extra_km", most=10_000), table.numbers("people_nearby", most=1e8)
    for row, km, count in zip(table.rows, extra_km, people, strict=True):
        if km and count is None:
            remedy = "Give the people who live within exposure.radius_m of the site itself, in a column people_nearby."
            table.findings.error("A site with extra_km has no people_nearby", remedy, row.number, table.label(row))
        elif km is None and fold(table.text(row, "extra_km")):
            message = "The extra_km is unknown, so the site is taken to lie at its coordinates"
            table.findings.warn(message, "", row.number, table.example(row, "extra_km"))
    return {"extra_km": pd.Series(extra_km, dtype=float), "people_nearby": pd.Series(people, dtype=float)}


def _read_processing_costs(table: Table, kinds: list[str | None]) -> list[float | None]:
    """Below zero where a site pays for the waste, as recyclers do."""
    costs = table.numbers("processing_cost", most=1e10, least=-1e10)
    _require(table, "processing_cost", costs)
    for row, kind, cost in zip(table.rows, kinds, costs, strict=True):
        if cost and cost < 0 and (kind != "recycling" or is_unknown_code(table.text(row, "processing_cost"))):
            table.findings.warn(
                "The processing_cost is below zero, so the site pays for each tonne",
                "Check that it is not a code for unknown, or a stray minus sign.",
                row.number,
                table.example(row, "processing_cost"),
                gist="Pays for its waste",
                about=[Place("site", table.text(row, "id"))],
            )
    return costs


def _read_technologies(table: Table, kinds: list[str | None], settings: Settings) -> list[str | None]:
    """For treatment sites only: what another kind of site writes there, such as "landfill", means nothing."""
    plants = table.only(kind == "treatment" for kind in kinds)
    remedy = f"Write one of {', '.join(settings.technologies)}, or describe it under [technologies]."
    found = plants.words("technology", {name: name for name in settings.technologies}, remedy)
    _require(plants, "technology", found)
    in_order = iter(found)
    return [next(in_order) if kind == "treatment" else None for kind in kinds]


def _read_mass_reductions(table: Table, kinds: list[str | None]) -> list[float | None]:
    recyclers = table.only(kind == "recycling" for kind in kinds)
    if recyclers.rows and "mass_reduction" not in table:
        table.report_missing("mass_reduction", ", since recycling sites need it")
    for row, kind in zip(table.rows, kinds, strict=True):
        if kind == "treatment" and not is_unknown(table.text(row, "mass_reduction")):
            message = "The mass_reduction of a treatment site is ignored"
            table.findings.warn(message, "It is set under [technologies].", row.number, table.label(row))
    in_order = iter(_required_numbers(recyclers, "mass_reduction", most=1))
    return [next(in_order) if kind == "recycling" else None for kind in kinds]


def _read_groups(table: Table, statuses: list[str | None]) -> list[str | None]:
    groups: list[str | None] = []
    first_spelling: dict[str, str] = {}
    first_existing: dict[str, int] = {}
    for row, status in zip(table.rows, statuses, strict=True):
        text = table.text(row, "group")
        group = None if is_unknown(text) else first_spelling.setdefault(text.casefold(), text)
        if group and status == "existing" and first_existing.setdefault(group, row.number) != row.number:
            table.findings.error(
                "Two existing sites share a group, of which at most one may open",
                "Change a status or a group. If the column means something else, set "
                f"{table.findings.setting('columns', '{ group = ' + quoted('') + ' }')}.",
                row.number,
                f"{quoted(group)} as in row {first_existing[group]}",
            )
        groups.append(group)
    return groups


def _read_points(table: Table, settings: Settings) -> list[Point | None]:
    if not has_places(table):
        for name in ("lon", "lat"):
            if settings.has_map and name not in table:
                table.report_missing(name)
        return [None] * len(table.rows)
    assert settings.sites
    places = read_places(table, settings.sites, settings.area.bbox)
    for row, place in zip(table.rows, places, strict=True):
        if isinstance(place, str):
            report_place(table, row, place, is_error=settings.has_map or bool(place))
    return [None if isinstance(place, str) else place for place in places]
