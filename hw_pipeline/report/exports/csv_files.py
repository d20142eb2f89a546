"""The recommended plan as CSV files. Columns are named as in the database."""

from pathlib import Path

import pandas as pd

from hw_pipeline.report.exports.columns import ALLOCATION_COLUMNS, LOCATION_COLUMNS
from hw_pipeline.report.reported_run import ReportedRun

FORMULA_START = r"^(?=\s*[=+\-@]|[\t\r])"


def write_csv_files(run: ReportedRun, folder: Path) -> None:
    for name, table in {
        "locations.csv": run.of(run.locations)[LOCATION_COLUMNS],
        "allocations.csv": run.of(run.allocations)[ALLOCATION_COLUMNS],
    }.items():
        # Without the byte order mark Excel reads the file in the computer's own code page.
        _as_text(table.assign(notice=run.info.notice)).to_csv(
            folder / name, index=False, encoding="utf-8-sig", lineterminator="\r\n", float_format="%.12g"
        )


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    texts = [column for column in table if pd.api.types.infer_dtype(table[column]) == "string"]
    return table.assign(
        **{column: table[column].astype(object).str.replace(FORMULA_START, "'", regex=True) for column in texts}
    )
