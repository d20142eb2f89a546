"""Opens a local raster of any format, and says which files GDAL reads for it. The reader and the keys share this."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from hw_pipeline.wording import examples

RASTER_OR_TABLE_SUFFIXES = (".gpkg", ".txt", ".zip", ".gz", ".dat")
MOST_FILES = 5_000
MOST_VRT_BYTES = 20 * 10**6
MOST_UNPACKED_BYTES = 20 * 10**9  # GHS-POP's world at 100 m fits
TOO_MANY_FILES = f"It is made of more files than the limit of {MOST_FILES:,}.", "Keep only the tiles near the study."

# These describe a service, or lead to other files without listing them.
_INDIRECT_DRIVERS = {
    *("DAAS", "DERIVED", "EEDAI", "GDALG", "GeoRaster", "GTI", "HTTP", "KMLSUPEROVERLAY", "MEM", "MRF", "NGW"),
    *("OGCAPI", "PLMOSAIC", "PostGISRaster", "STACIT", "STACTA", "WCS", "WMS", "WMTS"),
}
# A side file can name an address too. No name is an allowed one, and curl refuses this proxy before it connects.
_OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
_WITHOUT_SIDE_FILES = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_GEOREF_SOURCES": "INTERNAL"}
_ZIPPED_RASTERS = (".tif", ".tiff", ".asc", ".img", ".bil", ".flt", ".nc", ".grd", ".rst", ".sdat", ".jp2", "hdr.adf")


class RasterFileError(Exception):
    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(message, remedy)
        self.message, self.remedy = message, remedy


class NotRasterError(RasterFileError):
    def __init__(self) -> None:
        remedy = "Download it again, unpack it if it is no zip file, or convert it with `gdal_translate -of GTiff`."
        super().__init__("This cannot be opened as a local raster.", remedy)


@contextmanager
def open_raster(path: Path, layer: str | None = None) -> Iterator[DatasetReader]:
    """`layer` picks a variable, a table or a zip's member where there are several."""
    with _offline():
        path = _link_or_target(path.absolute())
        for source in vrt_sources(path):
            try:
                _open(source).close()
            except NotRasterError:
                message = f"Its source {source.name} is {'no local raster' if source.exists() else 'missing'}."
                raise RasterFileError(message, "Put the file back, or build the VRT again.") from None
        with _open_layer(path, layer) as raster:
            yield raster


def raster_files(path: Path) -> list[Path]:
    """Every file that decides what `open_raster` reads, missing ones too. Faults are for the reader to tell."""
    path = path.absolute()
    files = []
    with _offline(), suppress(RasterFileError, OSError):
        for place in dict.fromkeys([path, path.resolve()] if path.is_symlink() else [path]):
            files += [file for file in _listed(place) if file.suffix.lower() != ".ovr"]  # hw reads no overview
        for source in _vrt_sources(path, set()):
            files += [source, *_listed(source)]
    return [file for file in dict.fromkeys(files) if file not in (path, path.resolve())]


def vrt_sources(path: Path) -> list[Path]:
    return list(_vrt_sources(path, set()))


def vrt_document(path: Path) -> ElementTree.Element | None:
    """The XML of a VRT, with names in lower case, since GDAL ignores their case. None for any other file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        if b"<VRTDataset" not in file.read(4096):
            return None
    if path.stat().st_size > MOST_VRT_BYTES:
        raise RasterFileError(f"It is past the limit of {MOST_VRT_BYTES // 10**6} MB for a VRT.", TOO_MANY_FILES[1])
    try:
        document = ElementTree.fromstring(path.read_bytes())
    except ElementTree.ParseError as error:
        raise RasterFileError(f"The VRT is damaged ({error}).", "Build it again.") from None
    for element in document.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value for key, value in element.attrib.items()}
    return document


@contextmanager
def _offline() -> Iterator[None]:
    with rasterio.Env(**_OFFLINE), warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        yield


def _open(name: Path | str) -> DatasetReader:
    with rasterio.Env() as gdal:
        # XYZ would take any table of numbers for a raster.
        unwanted = _INDIRECT_DRIVERS | (set() if str(name).lower().endswith(".xyz") else {"XYZ"})
        drivers = [driver for driver in gdal.drivers() if driver not in unwanted]
    try:
        return DatasetReader(str(name), driver=drivers)
    except RasterioError:
        raise NotRasterError from None


def _open_layer(path: Path, layer: str | None) -> DatasetReader:
    if path.suffix.lower() == ".zip":
        return _open(f"/vsizip/{{{path}}}/{_zipped_raster(path, layer)}")
    raster = _open(path)
    if raster.count:
        return raster
    with raster:
        addresses = [value for key, value in raster.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    layers = {address.rpartition(":")[2].strip("/"): address for address in addresses}
    return _open(layers[_choose(list(layers), layer)])


def _zipped_raster(path: Path, layer: str | None) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.filename.startswith("__MACOSX/")]
    except (zipfile.BadZipFile, OSError):
        raise NotRasterError from None
    name = _choose([member.filename for member in members if member.filename.lower().endswith(_ZIPPED_RASTERS)], layer)
    if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
        message = f"Unpacked, it is past the limit of {MOST_UNPACKED_BYTES // 10**9} GB."
        raise RasterFileError(message, "Unpack it, and name the raster itself.")
    return name


def _choose(layers: list[str], wanted: str | None) -> str:
    if not layers:
        raise NotRasterError
    if wanted in layers or (wanted is None and len(layers) == 1):
        return wanted or layers[0]
    message = f'It holds no raster "{wanted}".' if wanted else f"It holds {len(layers)} rasters."
    raise RasterFileError(message, f"Set [population] sheet to one of {examples(layers, 20)}.")


def _link_or_target(path: Path) -> Path:
    """GDAL looks for side files beside the name that it is given, and a link's may lie beside either end."""
    if not path.is_symlink() or vrt_document(path) is not None:
        return path
    at_link, at_target = _reading(path), _reading(path.resolve())
    with rasterio.Env(**_WITHOUT_SIDE_FILES):
        alone = _reading(path.resolve())
    if at_link in (at_target, alone, None):
        return path.resolve() if at_target else path
    if at_target in (alone, None):
        return path
    message = "It is a link, and the side files beside it say something else than those beside its target."
    raise RasterFileError(message, "Keep all of them, such as .aux.xml and .tfw, in one of the two places.")


def _reading(path: Path) -> str | None:
    """All that a side file can change."""
    with suppress(NotRasterError), _open(path) as r:
        mask = [file for file in r.files if file.lower().endswith(".msk")]
        return repr((r.transform, r.crs, r.nodatavals, r.scales, r.offsets, r.units, mask))
    return None


def _listed(path: Path) -> list[Path]:
    if vrt_document(path) is not None:  # GDAL would touch its sources before they are known to be local
        return [file for file in _namesakes(path) if file.suffix.lower() == ".msk"]
    try:
        with _open(path) as raster:
            names = raster.files
    except NotRasterError:  # a side file may be the cause, and its removal the cure
        return _namesakes(path) if path.suffix.lower() not in RASTER_OR_TABLE_SUFFIXES else []
    files = path.rglob("*") if path.is_dir() else map(Path, names)  # a folder of chunks lists only its header
    return sorted(file for file in files if file.is_file())


def _namesakes(path: Path) -> list[Path]:
    beside = path.parent.iterdir() if path.parent.is_dir() else ()
    return sorted(file for file in beside if file.name.startswith(f"{path.stem}.") and file.is_file())


def _vrt_sources(path: Path, seen: set[Path]) -> Iterator[Path]:
    """The rasters that a VRT reads, through other VRTs too, each after its own sources are known to be local."""
    document = vrt_document(path)
    for element in [] if document is None else document.iter():
        is_raw = element.get("subclass", "").lower() == "vrtrawrasterband"
        if is_raw or any(key.endswith(("filename", "dataset")) for key in element.attrib):
            raise RasterFileError("hw does not read this kind of VRT.", "Convert it with `gdal_translate -of GTiff`.")
        name = (element.text or "").strip()
        if not (
            name and (element.tag.endswith(("filename", "dataset", "path")) or "filename" in element.get("name", ""))
        ):
            continue
        is_relative = element.get("relativetovrt", "0") not in ("0", "")
        source = path.resolve().parent / name if is_relative else Path(name)
        if name.startswith("/vsi") or (":" in name and not source.exists()):
            message = "It reads a source that is no plain file on this machine, and hw reads only those."
            raise RasterFileError(message, "Download or unpack the sources, and build the VRT from them.")
        if not source.is_absolute():
            message = f"Its source {name} is given from the working folder, which differs from run to run."
            raise RasterFileError(message, 'Build the VRT again, or mark the source with relativeToVRT="1".')
        if (real := source.parent.resolve() / source.name) not in seen:
            seen.add(real)
            if len(seen) > MOST_FILES:
                raise RasterFileError(*TOO_MANY_FILES)
            yield from _vrt_sources(real, seen)
            yield real
