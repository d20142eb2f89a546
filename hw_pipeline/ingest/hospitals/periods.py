"""Tells when `where` has kept one of each hospital's several returns, whose tonnes may then be a month's."""

from collections.abc import Sequence

from hw_pipeline.ingest.tables.cells import RawRow, as_text
from hw_pipeline.ingest.tables.findings import quoted
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.ingest.tables.units import is_year


def doubt_part_of_year(table: Table, waste_columns: Sequence[str]) -> None:
    """Call it before any other filter. Rows of other years raise no doubt, and nor does a column with a `scale`."""
    unscaled = [name for name in waste_columns if name in table and name not in table.source.scale]
    if not unscaled or len(table.rows) == len(table.all_rows):
        return
    filters = [index for title in table.source.where for index in table.header.find(title)]
    years = [index for index in filters if all(is_year(as_text(row.cell(index))) for row in table.rows)]

    def hospital_and_year(row: RawRow) -> tuple[object, ...]:
        place = [table.text(row, name) for name in ("lon", "lat", "wkt", "lon_lat", "lat_lon")]
        return table.text(row, "name") or table.text(row, "id"), row.point, *place, *map(row.cell, years)

    kept = {row.number for row in table.rows}
    left_out = {hospital_and_year(row) for row in table.all_rows if row.number not in kept}
    if 2 * sum(hospital_and_year(row) in left_out for row in table.rows) < len(table.rows):
        return
    for name in unscaled:
        scale = table.findings.setting("scale", f"{{ {name} = FACTOR }}")
        table.findings.warn(
            f"{quoted(table.title(name))} is read as a whole year's tonnes, "
            "though `where` leaves out other rows of the same hospitals",
            f"Give the factor that makes it a year's with {scale}: 12 for one month, 1 if it is right as it is.",
            gist="The waste may be that of only part of a year: the list has other rows for the same hospitals.",
            left_out=True,
        )
