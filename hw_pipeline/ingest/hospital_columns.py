"""The columns of a hospital table, and the headers under which agencies publish them."""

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
    "hospital beds, staffed beds, licensed beds, available beds, beds available, available total,"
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
_STATUS = Column(
    "status", "label", "operating status, operational status, active, is active, 状态, 运营状态, 营业状态", "situação"
)
_CLOSED = Column("closed", "label", "is closed, motivo_desabilitacao")

HOSPITALS = Schema(
    "hospitals",
    (_ID, _NAME, *PLACE, _BEDS, _OCCUPANCY, _WASTE, _STATUS, _CLOSED),
    needs=(("beds", "waste_t"), ("id", "name", "lon")),
    summed=("beds", "waste_t"),
)
LOCATIONS = Schema("locations", (_ID, _NAME, *PLACE), needs=(("id", "name"), ("lon", "wkt")))
