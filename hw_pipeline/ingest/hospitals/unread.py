"""What stands in the columns of a hospital table that hw does not read, such as a status in any language."""

from collections.abc import Iterator, Mapping, Sequence

from hw_pipeline.ingest.hospitals.waste import Hospital
from hw_pipeline.ingest.tables.cells import RawRow
from hw_pipeline.ingest.tables.findings import quoted
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.ingest.tables.unread import rows_by_value, unread_cells
from hw_pipeline.problems import UnreadColumn, ValueTotal
from hw_pipeline.wording import counted, examples

_MOST_LISTED = 40


def unread_columns(table: Table, hospitals: Sequence[Hospital], rows: Mapping[int, RawRow]) -> list[UnreadColumn]:
    """`rows` has each hospital's row of this table, by its number in the table of hospitals."""
    return [
        UnreadColumn(table.findings.source, table.header.title(index), _value_totals(index, hospitals, rows))
        for index in unread_cells(table)
    ]


def _value_totals(index: int, hospitals: Sequence[Hospital], rows: Mapping[int, RawRow]) -> tuple[ValueTotal, ...]:
    listed = [hospital for hospital in hospitals if hospital.row in rows]
    by_value = rows_by_value([rows[hospital.row] for hospital in listed], index)
    totals = [_total(value, [listed[position] for position in positions]) for value, positions in by_value.items()]
    return tuple(sorted(totals, key=lambda total: (total.waste_t, total.beds, total.hospitals), reverse=True))


def describe_unread(columns: Sequence[UnreadColumn]) -> Iterator[str]:
    """For each file a line of headers, and then a line for each column that parts the hospitals into a few sets."""
    for source in dict.fromkeys(column.source for column in columns):
        own = [column for column in columns if column.source == source]
        yield f"Columns not read in {source}: {examples(map(_header_in_words, own), _MOST_LISTED)}."
        for column in own:
            if len(column.values) > 1:
                yield f"  {quoted(column.header)}: {'; '.join(map(_total_in_words, column.values))}."


def _header_in_words(column: UnreadColumn) -> str:
    if len(column.values) != 1:
        return quoted(column.header)
    value = column.values[0].value
    return f"{quoted(column.header)} ({f'all {quoted(value)}' if value else 'empty'})"


def _total_in_words(total: ValueTotal) -> str:
    sizes = [f"{total.beds:,.0f} beds"] if total.beds else []
    if total.waste_t:
        sizes.append(f"{total.waste_t:,.0f} t" if total.waste_t >= 100 else f"{total.waste_t:.3g} t")
    value = quoted(total.value) if total.value else "empty"
    return f"{value} {' and '.join(sizes) or 'no known size'} in {counted(total.hospitals, 'hospital')}"


def _total(value: str, hospitals: list[Hospital]) -> ValueTotal:
    beds = _sum_of_known([hospital.beds for hospital in hospitals])
    return ValueTotal(value, len(hospitals), beds, _sum_of_known([hospital.measured_t for hospital in hospitals]))


def _sum_of_known(sizes: list[float | None]) -> float:
    return sum(size for size in sizes if size and size > 0)  # a faulty cell is NaN
