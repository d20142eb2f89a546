"""The columns of a hospital table, and the headers under which agencies publish them."""

from collections.abc import Mapping
from dataclasses import replace

from hw_pipeline.ingest.tables.columns import PLACE, Column, Schema

_ID = Column(
    "id",
    "label",
    "hospital id, hospital code, facility id, facility code, provider id, org code, organisation code, cnes, co_cnes,"
    "编号, 医院编号, 机构编号, 医院代码, 机构代码, 医院编码, 机构编码",
    "code, identifier, site id, site code, código, 代码, 编码, feature id, osm id, objectid, fid, no, 序号",
)
_NAME = Column(
    "name",
    "label",
    "hospital name, facility name, provider name, org name, organisation name, nome_estabelecimento,"
    "名称, 医院名称, 机构名称, 医疗机构名称, 单位名称, 名稱, 醫院名稱",
    "hospital, facility, institution, site name, nome, nombre, nom, 医院, 医疗机构",
)
_BEDS = Column(
    "beds",
    "large",
    "bed count, number of beds, no of beds, num beds, n beds, total beds, beds total, bed capacity, cap_beds,"
    "total hospital beds, total bed capacity, total number of beds, bed strength, hospital beds, staffed beds,"
    "licensed beds, available beds, beds available, available total,"
    "leitos_existentes, leitos, camas, betten, lits, 床位, 床位数, 床位数量, 病床数, 总床位数, 床位數,"
    "实有床位, 实有床位数, 开放床位, 开放床位数, 编制床位, 编制床位数",
    "bed",
    unit="beds",
)
_OCCUPANCY = Column(
    "occupancy",
    "share",
    "occupancy rate, occupancy %, % occupancy, occupancy percent, bed occupancy, bed occupancy rate, % occupied,"
    "% occupied total, bed utilisation, bed utilization, 床位使用率, 病床使用率, 床位利用率",
    "使用率",
    unit="a share",
)
_WASTE = Column(
    "waste_t",
    "amount",
    "waste tonnes, waste t per year, waste t/yr, annual waste, 医疗废物量, 医疗废物产生量, 医废产生量, 年产废量",
    "waste",
    unit="tonnes a year",
)
STORAGE = Column("max_storage_days", "small", unit="days")
# Under these a 0 means no. Under "Status" it is a code, which could mean anything.
YES_OR_NO_HEADERS = "active, is active, is open, functional, operational, in operation, in service, activo, ativo"
_STATUS = Column(
    "status",
    "label",
    "operating status, operational status, operation status, functional status, functionality, facility status,"
    f"hospital status, open status, {YES_OR_NO_HEADERS}, 状态, 运营状态, 营业状态",
    "license status, licence status, current status, situação, situación, estatus, statut",
)
_CLOSED = Column(
    "closed",
    "label",
    "is closed, inactive, close date, closed date, closure date, closing date, date closed, date of closure,"
    "year closed, motivo_desabilitacao",
)
_TYPE = Column(
    "type", "label", "hospital type, facility type, site type, ds_tipo_unidade, 机构类别, 医院类型", "category, tipo"
)


def stream_column(waste_type: str) -> str:
    """What hw calls the column of one waste type, as `scale` needs it."""
    return f"{waste_type}_waste_t"


def hospital_schema(stream_headers: Mapping[str, str], *, has_rate_column: bool, has_fleet: bool = False) -> Schema:
    """With a column for each waste type that has a header."""
    streams = tuple(
        Column(stream_column(name), "amount", unit=_WASTE.unit, setting=f"waste_types.{name}.column")
        for name in stream_headers
    )
    sizes = ("beds", "waste_t", *(column.name for column in streams))
    kind = replace(_TYPE, setting="hospitals.rate_column") if has_rate_column else _TYPE
    storage = [STORAGE] if has_fleet else []
    return Schema(
        "hospitals",
        (_ID, _NAME, *PLACE, _BEDS, _OCCUPANCY, _WASTE, _STATUS, _CLOSED, kind, *streams, *storage),
        needs=((*sizes, "type") if has_rate_column else sizes, ("id", "name", "lon")),
        summed=sizes,
    )


LOCATIONS = Schema("locations", (_ID, _NAME, *PLACE), needs=(("id", "name"), ("lon", "wkt", "lon_lat", "lat_lon")))
