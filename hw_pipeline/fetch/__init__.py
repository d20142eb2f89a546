"""Downloads of roads and population for a study's area. Nothing else in hw uses the network."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.fetch.fetched import FetchedFile

if TYPE_CHECKING:
    from hw_pipeline.study.settings import Settings

__all__ = ["DownloadError", "FetchedFile", "fetch"]


def fetch(
    settings: "Settings",
    folder: Path,
    *,
    only: Literal["roads", "population"] | None = None,
    progress: Callable[[str], None] | None = None,
) -> list[FetchedFile]:
    """Bring the study's roads and population files up to date, each one whole or not at all.

    Raises InputError before any request if the settings or tables are unfit. Raises DownloadError after both files
    have been tried, if either failed; its message tells what became of each.
    """
    from filelock import FileLock, Timeout

    from hw_pipeline.fetch.targets import choose_targets

    targets = choose_targets(settings, folder, only)
    if not targets:
        return []
    (folder / "staged").mkdir(exist_ok=True)
    try:
        with FileLock(folder / "staged" / "fetch.lock", blocking=False):
            return _fetch_each(settings, folder, targets, progress or (lambda _: None))
    except Timeout as error:
        raise DownloadError(f"Another fetch is at work in {folder}. Wait for it to end.") from error


def _fetch_each(
    settings: "Settings", folder: Path, targets: dict[str, str], progress: Callable[[str], None]
) -> list[FetchedFile]:
    from hw_pipeline.fetch.area import study_area
    from hw_pipeline.fetch.refresh import refresh
    from hw_pipeline.fetch.sources import population_source, road_source
    from hw_pipeline.fetch.transfer import Transfer

    area = study_area(settings, folder)
    choose = {"roads": road_source, "population": population_source}
    sources = {name: choose[kind](settings, area) for kind, name in targets.items()}
    width_km, height_km = area.size_km
    progress(f"The area is {width_km:.0f} by {height_km:.0f} km: {list(area.bounds)}")

    fetched, failures = [], []
    for name, source in sources.items():

        def tell(text: str, name: str = name) -> None:
            progress(f"{name}: {text}")

        try:
            fetched.append(refresh(folder, name, source, Transfer(settings.fetch, tell)))
        except DownloadError as error:
            failures.append(f"{name} is left as it was. {error}")
        except OSError as error:
            failures.append(f"{name} could not be written: {error.strerror or error}. Check the disk and permissions.")
    if failures:
        raise DownloadError("\n".join([*failures, *map(str, fetched)]))
    return fetched
