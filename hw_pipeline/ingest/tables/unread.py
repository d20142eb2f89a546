"""The columns of a table that hw makes no use of. Shown with their values, they can be judged in any language."""

from collections import defaultdict
from collections.abc import Sequence

from hw_pipeline.ingest.tables.cells import RawRow, as_text
from hw_pipeline.ingest.tables.coordinates import place_columns
from hw_pipeline.ingest.tables.table import Table

FEW_VALUES = 5
FEW_REPEATED_VALUES = 12  # more than that is free text, or a figure


def unread_cells(table: Table) -> list[int]:
    """Their positions in a row. A column that the settings name, to filter by it or to ignore it, is not among them."""
    no_places = {"wkt", "lon_lat", "lat_lon"}.difference(place_columns(table))
    used = {index for name, index in table.cells.items() if name not in no_places}
    used |= table.ignored_cells
    used |= {index for title in table.source.where for index in table.header.find(title)}
    return [
        index
        for index, title in enumerate(table.header.titles)
        if index not in used and (title or any(row.cell(index) != "" for row in table.rows))
    ]


def rows_by_value(rows: Sequence[RawRow], index: int) -> dict[str, list[int]]:
    """The positions among `rows` of each value of a column, or nothing if it has more than a few values."""
    most = max(FEW_VALUES, min(FEW_REPEATED_VALUES, len(rows) // 2))
    positions = defaultdict(list)
    for position, row in enumerate(rows):
        positions[as_text(row.cell(index))].append(position)
        if len(positions) > most:
            return {}
    return positions
