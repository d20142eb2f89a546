"""The files that are read along with the one that a setting names."""

from pathlib import Path

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def source_files(path: Path) -> list[Path]:
    """The file, and the others that are read with it: a change to any of them changes the table."""
    if path.suffix.lower() != ".shp" or not path.parent.is_dir():
        return [path]
    beside = (file for file in path.parent.iterdir() if file.stem == path.stem)
    return [path, *sorted(file for file in beside if file.suffix.lower() in SHAPEFILE_PARTS)]


def raster_sidecars(name: str) -> list[str]:
    """The files from which GDAL takes a raster's place, nodata value and mask, where they exist."""
    return [f"{name}.aux.xml", f"{name}.msk", f"{name.rpartition('.')[0]}.tfw"]
