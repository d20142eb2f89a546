"""A small invented town, as the public services would deliver it."""

import io
import zipfile

import numpy as np
import osmium
from osmium.osm.mutable import Node, Relation, Way
from rasterio.transform import Affine

from tests.pipeline.geo.rasters import write_tif

HOSPITALS = "id,lon,lat,beds\nA,114.30,30.60,100\nB,114.32,30.60,200\n"
SITES = """id,kind,technology,lon,lat,fixed_cost,processing_cost,capacity_t
plant,treatment,burn,114.34,30.60,1000,10,500
tip,disposal,,114.34,30.62,1000,10,500
"""
STUDY = """
hospitals.path = "raw/hospitals.csv"
sites.path = "raw/sites.csv"
waste = { t_per_occupied_bed_year = 0.2, occupancy = 0.9 }
waste_types.clinical.share = 1.0
technologies.burn.treats.clinical.mass_reduction = 0.8
transport.cost_per_t_km = 1
"""


def node(number, lon, lat, **tags):
    return {"type": "node", "id": number, "lon": lon, "lat": lat} | ({"tags": tags} if tags else {})


def way(number, nodes, **tags):
    return {"type": "way", "id": number, "nodes": nodes, "tags": tags}


def relation(number, members, **tags):
    members = [{"type": kind, "ref": ref, "role": role} for kind, ref, role in members]
    return {"type": "relation", "id": number, "members": members, "tags": tags}


def turn(number, start, via, end):
    members = [("way", start, "from"), ("node", via, "via"), ("way", end, "to")]
    return relation(number, members, restriction="no_left_turn", type="restriction")


FAR_ID = 12_000_000_000  # real ids pass 2³²
ELEMENTS = [
    node(1, 114.30, 30.60),
    node(2, 114.32, 30.60),
    node(3, 114.34, 30.60),
    node(4, 114.34, 30.62),
    node(5, 114.33, 30.61, barrier="bollard"),
    node(6, 114.30, 30.62),
    node(7, 115.50, 31.50),
    node(8, 115.51, 31.50),
    node(FAR_ID, 114.40, 30.60),
    way(10, [1, 2, 3], highway="primary", name="示例路", maxweight="40"),
    way(11, [3, 4], highway="service"),
    way(12, [2, 5, 4], highway="residential"),
    way(13, [1, 4], highway="tertiary", hazmat="no"),
    way(14, [1, 6], route="ferry"),
    way(15, [6, 4], building="yes"),
    way(16, [7, 8], highway="primary"),
    way(17, [3, FAR_ID], highway="trunk"),
    turn(20, 10, 2, 12),
    turn(21, 16, 8, 16),
    relation(22, [("way", 10, "")], type="route"),
]


def pbf(tmp_path, elements=ELEMENTS):
    path = tmp_path / "region.osm.pbf"
    with osmium.SimpleWriter(path, overwrite=True) as writer:
        for item in elements:
            if item["type"] == "node":
                writer.add_node(Node(id=item["id"], location=(item["lon"], item["lat"]), tags=item.get("tags", {})))
            elif item["type"] == "relation":
                members = [(member["type"][0], member["ref"], member["role"]) for member in item["members"]]
                writer.add_relation(Relation(id=item["id"], members=members, tags=item["tags"]))
            else:
                writer.add_way(Way(id=item["id"], nodes=item["nodes"], tags=item["tags"]))
    return path.read_bytes()


def contents(path):
    """An OpenStreetMap file in the form of ELEMENTS."""
    return [
        node(item.id, item.lon, item.lat, **dict(item.tags))
        if item.is_node()
        else way(item.id, [ref.ref for ref in item.nodes], **dict(item.tags))
        if item.is_way()
        else relation(
            item.id, [({"n": "node", "w": "way"}[m.type], m.ref, m.role) for m in item.members], **dict(item.tags)
        )
        for item in osmium.FileProcessor(path)
    ]


def geotiff(values, west=114.0, north=31.0, cell=0.01, crs="EPSG:4326", nodata=None):
    return write_tif(io.BytesIO(), values, Affine(cell, 0, west, 0, -cell, north), crs, nodata=nodata).getvalue()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for suffix, body in members.items():
            archive.writestr(f"data.{suffix}", body)
    return buffer.getvalue()


def ghs_pop_tile(row, column, people):
    """1,000 km of Mollweide, in cells of 2 km to keep it small."""
    west, north = -18_041_000 + (column - 1) * 1_000_000, 9_000_000 - (row - 1) * 1_000_000
    return zipped(pdf=b"Notes", tif=geotiff(np.full((500, 500), float(people)), west, north, 2000, "ESRI:54009", -200))
