"""The bundled example: Wuhan's published costs, capacities and rates on an invented map."""

import shutil
from pathlib import Path

from hw_pipeline.study.new_study import new_study
from hw_pipeline.study.provenance import describe, record_path, write_record

__all__ = ["write_example"]

_HERE = Path(__file__).parent
_INVENTED = "Invented data, under the same terms as hw itself"
_SOURCES = {  # source and licence
    "raw/hospitals.csv": (
        "Synthetic: 30 invented hospitals. Only their total of 35,769 beds is published (Yu et al. 2020)",
        _INVENTED,
    ),
    "raw/sites.csv": (
        "Costs and capacities from Yu et al. 2020, doi:10.1016/j.jclepro.2020.123566; positions are approximate",
        "Published figures, quoted with credit",
    ),
    "raw/roads.osm.pbf": ("Synthetic: the map of an invented city, not Wuhan's and not OpenStreetMap's", _INVENTED),
    "raw/population.tif": ("Synthetic: the population of an invented city, not Wuhan's", _INVENTED),
}


def write_example(folder: Path) -> None:
    """Write the example study into `folder`, which need not exist. Nothing is ever overwritten."""
    names = [*map(Path, _SOURCES), *(record_path(Path(name)) for name in _SOURCES), Path("study.toml")]
    with new_study(folder, names) as draft:
        _generate(draft)


def _generate(folder: Path) -> None:
    import pandas as pd

    from hw_pipeline.example.city import City
    from hw_pipeline.example.files import write_population, write_roads
    from hw_pipeline.example.hospitals import invent_hospitals
    from hw_pipeline.example.streets import lay_streets

    raw = folder / "raw"
    shutil.copyfile(_HERE / "study.toml", folder / "study.toml")
    shutil.copyfile(_HERE / "sites.csv", raw / "sites.csv")

    city = City()
    # The byte order mark makes Excel show the Chinese names.
    invent_hospitals(city).to_csv(raw / "hospitals.csv", index=False, encoding="utf-8-sig", lineterminator="\n")
    gates = city.from_lonlat(pd.read_csv(raw / "sites.csv")[["lon", "lat"]].to_numpy())
    write_roads(raw / "roads.osm.pbf", city, lay_streets(city, gates))
    write_population(raw / "population.tif", city)
    for name, (source, licence) in _SOURCES.items():
        write_record(folder / name, describe(folder / name, source=source, licence=licence, fetched_at=None))
