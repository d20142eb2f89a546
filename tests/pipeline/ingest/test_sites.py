import pytest

from hw_pipeline.ingest.sites import MAX_SITES
from tests.pipeline.ingest.tables.builders import SITES, refusal, sites, told


def with_cells(header, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(SITES.splitlines(), [header, *cells], strict=True))


def test_defaults(tmp_path):
    frame, warnings = sites(tmp_path, SITES)
    assert warnings == []
    assert frame[["capital_cost", "life_years"]].isna().all(axis=None)
    assert frame.loc[:, :"site_group"].drop(columns=["capital_cost", "life_years"]).astype(object).fillna(
        "-"
    ).to_numpy().tolist() == [
        ["T1", "T1", "treatment", "incineration", 114.2, 30.5, 4000, 90000, 420, 0, "-", 1.5, "candidate", "-"],
        ["D1", "D1", "disposal", "-", 114.5, 30.7, 900, 20000, 45, 0, "-", 1, "candidate", "-"],
    ]


def test_a_sites_own_risk_multiplier_wins_even_if_zero(tmp_path):
    assert list(sites(tmp_path, with_cells("risk_multiplier", 0, ""))[0].risk_multiplier) == [0, 1]


def test_words_and_units_as_people_type_them(tmp_path):
    text = (
        "Site ID;Type;Technology;Long;Lat;Fixed cost (EUR/year);Processing cost;Capacity (t/yr);Status;Group\n"
        "T1;Treatment;INCINERATION;114,2;30,5;90.000 €;420,50 €/t;4.000 t;Existing;Plot A\n"
        "D1;Landfill;landfill;114,5;30,7;1.200.000 €;45;900;;plot a\n"
    )
    frame, _ = sites(tmp_path, text)
    assert frame[
        ["kind", "fixed_cost", "processing_cost", "capacity_t", "status", "site_group"]
    ].to_numpy().tolist() == [
        ["treatment", 90000, 420.5, 4000, "existing", "Plot A"],
        ["disposal", 1200000, 45, 900, "candidate", "Plot A"],
    ]


@pytest.mark.parametrize(
    ("column", "header"),
    [
        ("capacity_t", "Capacity (t/day)"),
        ("capacity_t", "处理能力（吨/日）"),
        ("fixed_cost", "固定成本（万元）"),
        ("capacity_t", "Capacity (t/Tag)"),
        ("capacity_t", "Capacity (t/shift)"),
        ("capacity_t", "Capacity (Mt)"),
        ("fixed_cost", "Fixed cost (k€)"),
        ("fixed_cost", "Fixed cost (€/t)"),
        ("fixed_cost", "Fixed cost (EUR/mes)"),
        ("fixed_cost", "Fixed cost (miles de euros)"),
        ("fixed_cost", "Fixed cost (Tsd. EUR)"),
        ("fixed_cost", "Fixed cost (INR lakh)"),
        ("processing_cost", "Processing cost (EUR/year)"),
    ],
)
def test_another_unit_needs_a_factor(tmp_path, column, header):
    assert f"scale = {{ {column} =" in refusal(sites, tmp_path, SITES.replace(column, header))
    written = {"capacity_t": 900, "fixed_cost": 20000, "processing_cost": 45}[column]
    assert sites(tmp_path, scale={column: 365})[0][column][1] == written * 365


@pytest.mark.parametrize("title", ["单位：万元", "Costs in EUR thousands"])
def test_a_unit_in_the_title_needs_factors(tmp_path, title):
    assert "scale = { fixed_cost" in refusal(sites, tmp_path, f"{title}\n{SITES}")
    assert sites(tmp_path, scale={"fixed_cost": 1000, "processing_cost": 1})[0].fixed_cost[1] == 20_000_000


def test_a_unit_in_a_column_of_its_own_needs_a_factor(tmp_path):
    text = with_cells("unit", "t/day", "t/day").replace("capacity_t", "capacity")
    assert "scale = { capacity_t" in refusal(sites, tmp_path, text)
    assert sites(tmp_path, scale={"capacity_t": 365})[0].capacity_t[1] == 900 * 365


def test_a_unit_is_seen_in_a_named_column_and_in_a_units_row(tmp_path):
    assert "`scale =" in refusal(
        sites, tmp_path, SITES.replace("capacity_t", "t_per_day"), columns={"capacity_t": "t_per_day"}
    )
    assert "`scale =" in refusal(sites, tmp_path, SITES.replace("\nT1", "\n,,,,,EUR,EUR/t,t/day\nT1"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SITES.replace("incineration", "plasma"), '"plasma" for T1. Write one of incineration'),
        (SITES.replace("incineration", ""), "row 2: The technology is missing"),
        (SITES.replace("disposal", "depot"), 'row 3: hw does not know this kind: "depot"'),
        (SITES.replace("disposal", "recycling"), "no column for mass_reduction"),
        (SITES.replace("treatment", "disposal"), "No site is of the kind treatment"),
        (SITES.replace("D1", "T1"), "row 3: The id is repeated"),
        (SITES.replace("D1", ""), "row 3: The id is missing"),
        (SITES.replace("20000", ""), "row 3: The fixed_cost is missing"),
        (SITES.replace("20000", "-5"), "row 3: The value of fixed_cost is not between"),
        (SITES.replace("20000", "$20000").replace("90000", "€90000"), "one currency"),
        (SITES.replace("4000", "4.000"), "ambiguous"),
        (SITES.replace("4000", "30 t/d"), "row 2: The value of capacity_t is not a number"),
        (SITES.replace("114.5,30.7", ","), "row 3: The coordinates are missing"),
        (with_cells("status", "open", ""), "candidate, existing or excluded"),
        (with_cells("status,group", "existing,a", "existing,a"), "share a group"),
        (with_cells("min_utilisation", "0.5", "30"), "fraction or a percentage"),
        (with_cells("min_utilisation (%)", "0.5", ""), "fraction or a percentage"),
        (with_cells("min_utilisation", "120%", ""), "not between 0 and 100%"),
    ],
)
def test_faults_are_named(tmp_path, text, expected):
    assert expected in refusal(sites, tmp_path, text)


def test_mass_reduction_is_for_recycling_sites(tmp_path):
    frame, warnings = sites(tmp_path, with_cells("mass_reduction", "80%", "85%").replace("disposal", "recycling"))
    assert frame.mass_reduction.fillna(-1).tolist() == [-1, 0.85]
    assert "row 2: The mass_reduction of a treatment site is ignored" in told(warnings)


def test_site_limit(tmp_path):
    assert "limit of 2,000" in refusal(sites, tmp_path, SITES + "D,disposal,,114,30,1,1,1\n" * MAX_SITES)


def test_a_site_may_pay_for_its_waste(tmp_path):
    text = SITES.replace("capacity_t", "capacity_t,mass_reduction").replace("00\n", "00,\n")
    frame, warnings = sites(tmp_path, text + "R1,recycling,,114.3,30.6,100,-€40,1000,1\n")
    assert (list(frame.processing_cost), warnings) == ([420, 45, -40], [])
    assert "below zero" in told(sites(tmp_path, text + "R1,recycling,,114.3,30.6,100,-1,1000,1\n")[1])
    assert "below zero" in told(sites(tmp_path, SITES.replace(",45,", ",-45,"))[1])
    assert "processing_cost is missing" in refusal(sites, tmp_path, SITES.replace(",45,", ",-999,"))
    assert "fixed_cost is not between 0" in refusal(sites, tmp_path, SITES.replace("20000", "-20000"))


def test_where_says_which_sites_it_leaves_out(tmp_path):
    assert "`where` leaves out 1 site: D1." in told(sites(tmp_path, SITES, where={"kind": "treatment"})[1])
