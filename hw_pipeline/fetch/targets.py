"""Which files a fetch may write, and whether the settings fit what would be written there."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.fetch import PopulationDownload, RoadDownload

Fault = tuple[str, str]  # what is wrong, and the remedy

_SUFFIXES = {"roads": (".osm.pbf", ".pbf", ".osm"), "population": (".tif", ".tiff")}
_UNIT_BY_FILE_NAME = {
    "density_per_ha": r"_pph_",
    "density": r"_pd_|density",
    "count": r"_ppp_|ghs_pop_|_pop_\d{4}_|population_count",
}


def choose_targets(settings: Settings, folder: Path, only: str | None) -> dict[str, str]:
    """The path to write, as the settings give it, for "roads", "population" or both."""
    paths = {"roads": settings.roads.path if settings.roads else None, "population": settings.population.path}
    downloads: dict[str, RoadDownload | PopulationDownload] = {
        "roads": settings.fetch.roads,
        "population": settings.fetch.population,
    }
    targets, faults = {}, []
    if only is not None and not (paths.get(only) and downloads[only].source != "keep"):
        faults.append((f"The study has no {only} file to fetch.", f"Check `{only}.path` and `fetch.{only}.source`."))
    for kind, download in downloads.items():
        path = paths[kind]
        if only not in (None, kind) or not path or download.source == "keep":
            continue
        names = [path] if isinstance(path, str) else path
        targets[kind] = names[0]
        faults += _path_faults(kind, names, folder)
        faults += _url_faults(kind, download)
        if kind == "population":
            faults += _population_faults(settings)
        else:
            faults += _address_faults(download, "overpass_url")
    if targets and not re.fullmatch(r"[!-~][ -~]*", settings.fetch.user_agent):
        faults.append(("`fetch.user_agent` cannot be sent.", "Write one line of plain ASCII."))
    if faults:
        raise InputError(Problem("study.toml", *fault) for fault in faults)
    return targets


def _path_faults(kind: str, names: list[str], folder: Path) -> Iterator[Fault]:
    remedy = f'Set it to "raw/{kind}{_SUFFIXES[kind][0]}", or set `fetch.{kind}.source = "keep"`.'
    path = Path(os.path.normpath(folder.absolute() / names[0]))
    if len(names) > 1:
        yield f"`{kind}.path` lists {len(names)} files, and a download is written as one.", remedy
    elif not path.name.endswith(_SUFFIXES[kind]):
        yield f'`{kind}.path` is "{names[0]}", and a download is written as {" or ".join(_SUFFIXES[kind])}.', remedy
    elif not path.is_relative_to(os.path.normpath(folder.absolute())):
        yield f"`{kind}.path` lies outside the study folder, where others may rely on the file.", remedy
    elif path.is_dir():
        yield f"`{kind}.path` is a folder.", remedy


def _url_faults(kind: str, download: RoadDownload | PopulationDownload) -> Iterator[Fault]:
    section = f"fetch.{kind}"
    if download.source != "url":
        for key in ("url", "sha256"):
            if getattr(download, key) is not None:
                yield f'`{section}.{key}` is set, but the source is "{download.source}".', 'Add `source = "url"`.'
    elif download.url is None:
        yield f"`{section}.url` is missing.", "Give the address of the file."
    else:
        yield from _address_faults(download, "url")
        if download.sha256 is not None and not re.fullmatch(r"[0-9a-fA-F]{64}", download.sha256):
            yield f"`{section}.sha256` is no SHA-256 checksum.", "Give its 64 hexadecimal digits."


def _address_faults(download: RoadDownload | PopulationDownload, key: str) -> Iterator[Fault]:
    try:
        parts = urlsplit(getattr(download, key))
        is_address = parts.scheme in ("http", "https") and parts.port != 0 and (parts.hostname or "").encode("idna")
    except ValueError:
        is_address = False
    if not is_address:
        section = "roads" if isinstance(download, RoadDownload) else "population"
        yield f"`fetch.{section}.{key}` is no web address.", "Give one that starts with https:// or http://."


def _population_faults(settings: Settings) -> Iterator[Fault]:
    download, declared = settings.fetch.population, settings.population.unit
    key = "url" if download.source == "url" else f"{download.source}_url"
    address = getattr(download, key) or ""

    # The download is renamed, so this is the last moment at which its name can give a wrong unit away.
    name = address.partition("?")[0].rpartition("/")[2].lower()
    named = (unit for unit, pattern in _UNIT_BY_FILE_NAME.items() if re.search(pattern, name))
    unit = next(named, declared if download.source == "url" else "count")
    if unit != declared:
        yield f'`population.unit` is "{declared}", but the download holds a {unit}.', f'Set it to "{unit}".'
    if download.source == "url":
        return

    yield from _address_faults(download, key)
    for setting in ("land_area", "band", "nodata"):
        if getattr(settings.population, setting) is not None:
            yield f"`population.{setting}` belongs to another raster than the download.", "Remove it."
    if download.source == "ghs_pop" and "{tile}" not in address:
        yield "`fetch.population.ghs_pop_url` has no {tile}.", 'Add it, or use `source = "url"` for a single file.'
    has_codes = download.countries and all(re.fullmatch("[A-Za-z]{3}", code) for code in download.countries)
    if download.source == "worldpop" and not has_codes:
        yield "WorldPop needs `fetch.population.countries`.", 'List three-letter ISO codes, such as ["CHN"].'
    if download.source != "worldpop" and download.countries:
        yield '`fetch.population.countries` is set, but the source is "ghs_pop".', 'Add `source = "worldpop"`.'
