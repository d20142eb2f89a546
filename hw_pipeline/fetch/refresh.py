"""One input file, brought up to date from its source or else left exactly as it was."""

import hashlib
import itertools
import os
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.fetch.fetched import FetchedFile
from hw_pipeline.fetch.sources import DownloadSource
from hw_pipeline.fetch.transfer import Address, NotFoundError, ReceivedFile, Transfer
from hw_pipeline.problems import Problem
from hw_pipeline.study import disk
from hw_pipeline.study.provenance import Record, describe, read_record, record_path, write_record
from hw_pipeline.study.sidecars import raster_sidecars


def refresh(folder: Path, name: str, source: DownloadSource, transfer: Transfer) -> FetchedFile:
    path = folder / name
    before = read_record(path)
    if before and _is_current(before, source, transfer):
        return FetchedFile(name, False, source.credit, source.licence)

    # Beside the target, since only a rename within one file system is atomic. A killed fetch leaves it behind.
    scratch = path.with_name(f".{path.name}.partial")
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    try:
        files = [_download(one, scratch / f"piece-{n}", source, transfer) for n, one in enumerate(source.addresses)]
        draft = scratch / f"new-{path.name}"
        warnings = source.make(files, transfer, draft)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        record = describe(draft, source=source.credit, licence=source.licence, fetched_at=now)
        record |= {"bbox": source.area.bounds, "request": _request_key(source)}
        record["conditions"] = [file.conditions for file in files]

        changed = not path.exists() or disk.sha256(path) != record["sha256"]
        if before and not changed:
            record["fetched_at"] = before.get("fetched_at") or now
        write_record(draft, record)
        if changed:
            was_downloaded = before is not None and "request" in before
            sidecars = _sidecars(path)
            if not was_downloaded:
                for old in filter(Path.exists, [path, *sidecars]):
                    backup = _back_up(old)
                    warnings.append(f"The file that was here, which hw did not download, is now {backup.name}.")
            _replace(draft, path)
            for sidecar in sidecars:
                sidecar.unlink(missing_ok=True)
        # Second, because a record that does not match its file is ignored: a kill in between misleads nobody.
        _replace(record_path(draft), record_path(path))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return FetchedFile(name, changed, source.credit, source.licence, tuple(Problem(name, text) for text in warnings))


def _request_key(source: DownloadSource) -> str:
    """Changes whenever the same downloads would give another file or record."""
    # Without the login: a weak password could be guessed from its digest.
    urls = [re.sub("//[^/]*@", "//", address.url, count=1) for address in source.addresses]
    request = urls, source.credit, source.area.bounds, source.sha256, source.licence, source.reading
    return hashlib.sha256(repr(request).encode()).hexdigest()[:16]


def _is_current(record: Record, source: DownloadSource, transfer: Transfer) -> bool:
    conditions = record.get("conditions", [])
    if record.get("request") != _request_key(source):
        return False
    if not conditions or len(conditions) != len(source.addresses):  # Overpass cannot be asked whether it has changed
        return False
    return all(map(transfer.is_unchanged, source.addresses, conditions))


def _download(address: Address, path: Path, source: DownloadSource, transfer: Transfer) -> ReceivedFile:
    try:
        received = transfer.download(address, path)
    except NotFoundError as error:
        raise DownloadError(f"{error} {source.if_not_found}".rstrip()) from error
    if source.sha256:
        found = disk.sha256(path)
        if found != source.sha256.lower():
            raise DownloadError(f"{received.url} has the checksum {found}. If the file was updated, change `sha256`.")
    return received


def _sidecars(path: Path) -> list[Path]:
    """GDAL would apply the old raster's place, nodata value and mask to the new one."""
    if path.suffix not in (".tif", ".tiff"):
        return []
    return [path.with_name(name) for name in raster_sidecars(path.name)]


def _back_up(path: Path) -> Path:
    """A user's own file may be their only copy."""
    names = (path.with_name(f"before-fetch-{number}.{path.name}") for number in itertools.count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    try:
        shutil.copy2(path, backup, follow_symlinks=False)
    except OSError:
        backup.unlink(missing_ok=True)
        raise
    return backup


def _replace(draft: Path, path: Path) -> None:
    disk.flush(draft)
    disk.replace(draft, path)
