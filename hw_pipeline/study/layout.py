"""Where things are in a study folder, and the version of that layout."""

import json
from dataclasses import dataclass
from pathlib import Path

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study import disk

# Raise this with any change to what is stored. See warehouse/migrations.py.
FORMAT = 2


@dataclass(frozen=True)
class Layout:
    root: Path

    @property
    def staged(self) -> Path:
        return self.root / "staged"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def draft(self) -> Path:
        """Holds a finished run until it is published."""
        return self.runs / ".draft"

    @property
    def publication(self) -> Path:
        """Holds the record of the published files."""
        return self.root / ".published.json"

    @property
    def editions(self) -> Path:
        """Where hw 0.2 and before kept the published files."""
        return self.root / "published"

    @property
    def database(self) -> Path:
        return self.root / "hw.duckdb"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def set_aside(self) -> Path:
        return self.root / "set_aside"

    @property
    def dagster_home(self) -> Path:
        return self.root / ".dagster"

    @property
    def running(self) -> Path:
        """Names the run, in the UI's history, that holds the lock."""
        return self.dagster_home / "running.txt"

    @property
    def last_schedule(self) -> Path:
        """Holds the schedule that study.toml had when it was last sound."""
        return self.dagster_home / "schedule.json"

    @property
    def last_recorded(self) -> Path:
        """Names the run that the UI's history shows as published. It is absent once a later attempt has begun."""
        return self.dagster_home / "published.txt"

    @property
    def raster_files(self) -> Path:
        """Holds the files that GDAL last listed for each raster."""
        return self.staged / "raster_files.json"

    @property
    def lock(self) -> Path:
        return self.root / ".lock"

    @property
    def _format_file(self) -> Path:
        return self.root / "format.json"

    def stored_format(self) -> int | None:
        """The folder's format, or None before its first run. A newer one than this release knows is refused."""
        try:
            version = int(json.loads(self._format_file.read_bytes())["format"])
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError):
            remedy = "Delete it; the next run writes it again."
            raise InputError(Problem(self._format_file.name, "It does not hold a format number.", remedy)) from None
        refuse_newer(version, self._format_file.name)
        return version

    def prepare(self) -> None:
        """Stamps the format and clears away what a killed run left. The caller holds the lock."""
        if self.stored_format() != FORMAT:
            disk.write_text(self._format_file, json.dumps({"format": FORMAT}) + "\n")
        for folder in (self.root, self.staged, self.runs, self.editions):
            for partial in folder.glob(f"{disk.PARTIAL}*"):
                disk.remove(partial)


def refuse_newer(version: int, source: str) -> None:
    if version > FORMAT:
        message = f"A newer hw wrote this in format {version}; this one reads up to format {FORMAT}."
        raise InputError(Problem(source, message, "Upgrade hw. Nothing was changed."))
