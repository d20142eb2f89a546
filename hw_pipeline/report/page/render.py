"""report.html: one file that holds its own styles, scripts, map and data."""

import json
from functools import cache, partial
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from hw_pipeline.report import formats
from hw_pipeline.report.changes import describe_changes
from hw_pipeline.report.headline import headline
from hw_pipeline.report.page.assumptions import assumptions
from hw_pipeline.report.page.basemap import DENSITY_SHADES, UNCOVERED_COLOUR, Backdrop
from hw_pipeline.report.page.details import is_aside, plan_details, repeated_warnings, with_swaps
from hw_pipeline.report.page.script_data import script_data
from hw_pipeline.report.page.tradeoff import lay_out_chart, tradeoff_rows
from hw_pipeline.report.proposals import proposals
from hw_pipeline.report.reported_run import KINDS, OPERATING_SETTINGS, OUTSIDE_DISTRICTS, UNPLACED, ReportedRun, rows
from hw_pipeline.report.rounds import catchments, direct_risk, named_fleet, split_hospitals, tours_with_stops
from hw_pipeline.wording import counted, listed

Z_95 = 1.96
FOLDER = Path(__file__).parent


def render_page(run: ReportedRun, backdrop: Backdrop) -> str:
    plans, sitings = rows(run.plans), tradeoff_rows(run)
    details = [plan_details(run, plan) for plan in plans]
    told = rows(run.tables["warnings"])
    return (
        _environment(run.info.currency)
        .get_template("report.html")
        .render(
            run=run,
            info=run.info,
            sample=run.sample,
            headline=headline(run),
            plans=plans,
            details=details,
            recommended=next(each for each in details if each.plan.is_recommended),
            sitings=sitings,
            chart=lay_out_chart(sitings),
            districts=rows(run.tables["district_burden"]),
            unplaced=rows(run.tables["unplaced_risk"]),
            what_ifs=with_swaps(run, run.recommended, rows(run.tables["what_ifs"])),
            less_cautious=with_swaps(run, run.recommended, rows(run.tables["price_of_caution"])),
            without_limits=with_swaps(run, run.recommended, rows(run.tables["price_of_limits"])),
            assigned=next(iter(rows(run.tables["assignment_summary"])), None),
            catchments=catchments(run),
            split_hospitals=split_hospitals(run),
            fleet=rows(named_fleet(run)),
            tours=tours_with_stops(run),
            direct_risk=direct_risk(run),
            proposed=proposals(run),
            changes=describe_changes(run),
            warnings=[row for row in told if not is_aside(row)],
            notes=[row for row in told if is_aside(row)],
            sources=rows(run.sources),
            versions=rows(run.tables["run_versions"]),
            settings={
                key: value
                for key, value in run.settings.items()
                if not key.startswith(OPERATING_SETTINGS) and value not in (None, "", {}, [])
            },
            assumptions=assumptions(run),
            has_detours=bool(run.routes.added_km.notna().any()),
            data=script_data(run, backdrop),
        )
    )


@cache
def _environment(currency: str) -> Environment:
    environment = Environment(
        loader=FileSystemLoader(FOLDER / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    environment.globals.update(
        inline=_inline, KINDS=KINDS, DENSITY_SHADES=DENSITY_SHADES, UNCOVERED_COLOUR=UNCOVERED_COLOUR, Z_95=Z_95
    )
    environment.globals.update(
        OUTSIDE_DISTRICTS=OUTSIDE_DISTRICTS, UNPLACED=UNPLACED, repeated_warnings=repeated_warnings
    )
    environment.filters.update(
        css_string=_css_string,
        three_figures=formats.three_figures,
        change=formats.change,
        counted=counted,
        difference=formats.difference,
        distance=formats.distance,
        listed=listed,
        money=partial(formats.money, currency=currency),
        people=formats.people,
        percent=formats.percent,
        percent_at_least=formats.percent_at_least,
        percent_at_most=formats.percent_at_most,
        plain=formats.plain,
        rounded=formats.rounded,
        tonnes=formats.tonnes,
        from_json=lambda text: json.loads(text or "[]"),
        setting=partial(json.dumps, ensure_ascii=False),
        sentence=lambda text: text[:1].upper() + text[1:],
    )
    return environment


def _css_string(text: str) -> Markup:
    return Markup('"' + "".join(f"\\{ord(character):06x}" for character in text) + '"')


def _inline(name: str) -> Markup:
    return Markup((FOLDER / "static" / name).read_text(encoding="utf-8"))
