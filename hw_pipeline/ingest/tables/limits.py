"""How large a table may be. Each limit is checked before the work that it guards."""

from dataclasses import dataclass

from hw_pipeline.ingest.tables.findings import Findings

MAX_FILE_BYTES = 100_000_000  # also of what a compressed file unpacks to
MAX_UNPACKED_BYTES = 300_000_000  # of a workbook or a Parquet file
MAX_ROWS = 1_000_000
MAX_UNFILTERED_ROWS = 100_000  # of hospitals or sites: far more than a study takes, and quick to read
MAX_COLUMNS = 16_384  # as in Excel, and room for a matrix of every hospital and site
MAX_CELLS = 10_000_000

SAVE_LESS = "Save a copy with only the rows and columns that the study needs."


@dataclass(frozen=True)
class Limits:
    findings: Findings
    most_rows: int = MAX_ROWS

    def check(self, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
        if columns > MAX_COLUMNS:
            self.findings.stop(f"The table has {columns:,} columns, past the limit of {MAX_COLUMNS:,}", SAVE_LESS)
        if rows > MAX_ROWS or max(cells, rows * columns) > MAX_CELLS:
            self.findings.stop(f"The table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells", SAVE_LESS)
        if rows > self.most_rows:
            self.findings.stop(
                f"The table is past the limit of {self.most_rows:,} rows for one that no filter narrows",
                "Keep those of one region with `where` or, for hospitals, with [area] bbox.",
            )

    def check_bytes(self, count: int, subject: str, most: int = MAX_FILE_BYTES) -> None:
        if count > most:
            self.findings.stop(f"{subject} past the limit of {most // 10**6} MB for a table", SAVE_LESS)
