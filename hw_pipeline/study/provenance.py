"""Where an input came from, kept beside it as `<file>.source.json`."""

import json
from pathlib import Path
from typing import Any

from hw_pipeline.study.addresses import hosts_only
from hw_pipeline.study.disk import sha256

Record = dict[str, Any]


def record_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.source.json")


def describe(path: Path, *, source: str, licence: str, fetched_at: str | None) -> Record:
    return {"source": source, "licence": licence, "fetched_at": fetched_at, "sha256": sha256(path)}


def write_record(path: Path, record: Record) -> None:
    record_path(path).write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_record(path: Path, checksum: str | None = None) -> Record | None:
    """The file's record, unless it has none or has been replaced since the record was written.

    Pass the file's `checksum` where it is known: a raster can be gigabytes.
    """
    try:
        record = json.loads(record_path(path).read_text(encoding="utf-8"))
        if not isinstance(record, dict) or record.get("sha256") != (checksum or sha256(path)):
            return None
    except (OSError, ValueError):
        return None
    if "request" in record:  # a download, whose path hw 0.1 recorded too
        record["source"] = hosts_only(str(record.get("source")))
    return record
