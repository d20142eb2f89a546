"""The recommended plan's assignments and rounds, with the names that every output shows."""

import pandas as pd

from hw_pipeline.report.reported_run import ReportedRun, Row, rows


def named_assignments(run: ReportedRun) -> pd.DataFrame:
    table = _with_names(run, run.tables["assignments"])
    return table[["hospital_id", "hospital_name", "waste_type", "site_id", "site_name", "backup", "waste_t"]]


def catchments(run: ReportedRun) -> list[Row]:
    """For each plant or backup, the largest first: label, waste_types, waste_t, and the labels of its hospitals."""
    table, has_types = named_assignments(run), run.tables["assignments"].waste_type.nunique() > 1
    found = []
    for _, own in table.groupby(["site_id", "backup"], dropna=False, sort=False):
        first, types = rows(own[:1])[0], list(own.waste_type.unique())
        taken: dict[str, list[str]] = {}
        for row in rows(own.sort_values("hospital_name", kind="stable")):
            taken.setdefault(row.hospital_name, []).append(row.waste_type)
        found.append(
            Row(
                label=first.site_name or f"Backup “{first.backup}”",
                waste_types=types if has_types else [],
                waste_t=own.waste_t.sum(),
                hospitals=[name + f" ({', '.join(of)})" * (len(of) < len(types)) for name, of in taken.items()],
            )
        )
    return sorted(found, key=lambda each: -each.waste_t)


def split_hospitals(run: ReportedRun) -> list[str]:
    table = named_assignments(run)
    return list(table.hospital_name[table.duplicated(["hospital_id", "waste_type"])].unique())


def _with_names(run: ReportedRun, table: pd.DataFrame) -> pd.DataFrame:
    names = {}
    if "hospital_id" in table:
        names["hospital_name"] = table.hospital_id.map(run.hospitals.set_index("hospital_id").label.to_dict())
    return table.assign(site_name=table.site_id.map(run.site_labels), **names)
