import copy
import json
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.instances import city, full, paper
from hw_model import InstanceError, read_instance, solve, validate, write_instance
from hw_model.instance import file as instance_file
from tests.model.builders import CASES, NO_ROUTE, chain, plant, site, tiny

GOOD = json.loads((CASES / "full_small.json").read_text())
REMOVE = object()


def edited(path, value):
    document = entry = copy.deepcopy(GOOD)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        entry = entry[key]
    if value is REMOVE:
        del entry[last]
    else:
        entry[last] = value
    return document


def refusal(tmp_path, content):
    path = tmp_path / "case.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(InstanceError) as caught:
        read_instance(path)
    assert all(line.startswith(f"{path}: ") for line in str(caught.value).splitlines())
    return str(caught.value)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("format", 2, "reads only format 1"),
        ("format", REMOVE, "lacks the key 'format'"),
        ("transport_costs", {}, "Did you mean 'transport_cost'?"),
        ("transport_cost.gd", [], "transport_cost has the unknown key 'gd'"),
        ("treatment.1.capacity", 5, "treatment[1] has the unknown key 'capacity'. Did you mean 'capacity_t'?"),
        ("treatment.1.fixed_cost", REMOVE, "treatment[1] lacks the key 'fixed_cost'"),
        ("recycling.0.mass_reduction", REMOVE, "recycling[0] lacks the key 'mass_reduction'"),
        ("treatment.0.capacity_t", "1611", "capacity_t must be a number from 0 to 1e+12, not '1611'"),
        ("treatment.0.capacity_t", 1e16, "treatment site 't1': capacity_t must be"),
        ("treatment.0.fixed_cost", True, "not True"),
        ("treatment.0.fixed_cost", float("nan"), "not NaN"),
        ("treatment.0.min_utilisation", 40, "from 0 to 1, not 40"),
        ("treatment.0.technology", "incinerator", "Did you mean 'incineration'?"),
        ("treatment.0.status", "open", "unknown status 'open'"),
        ("treatment", [], "treatment is empty"),
        ("disposal.0.id", "t1", "the id 't1' is used 2 times"),
        ("generators.1", "g1", "the id 'g1' is used 2 times"),
        ("generators.1", 2, "an id must be text"),
        ("generators", [f"g{n}" for n in range(50_001)], "50,001 entries, and the limit is 50,000"),
        ("technologies.1.treats.clinicl", {"mass_reduction": 0}, "Did you mean 'clinical'?"),
        ("technologies.1.treats.clinical.mass_reduction", 1.2, "technology 'autoclave', clinical: mass_reduction"),
        ("generation_t", [], "has 0 scenarios"),
        ("generation_t", [[]] * 100_001, "from 1 to 100,000"),
        ("generation_t.1.2", [1], "generation_t[1][2] is a list of 1, but must be a list of 2, over waste_types"),
        ("generation_t.1.2.0", -1, "generation_t[1][2][0] is -1"),
        ("generation_t.1.2.0", None, "generation_t[1][2][0] is missing"),
        ("generation_t.1.2.0", "5", "generation_t[1][2][0] is '5', but must be a number"),
        ("generation_t.1.2.0", 10**400, "generation_t[1][2][0] is inf"),
        ("processing_cost.disposal", [1, 2, 3], "must be a list of 1 or"),
        ("transport_cost.td.0.0.0", float("nan"), "is NaN, but must be a number, or null for no route"),
        ("transport_cost.td.0.0.0", 1e16, "For no route, use null"),
        ("route_population.td.0.0.0", None, "route_population.td[0][0][0] is missing"),
        ("recyclable_fraction.0.0", 10, "from 0 to 1"),
        ("probability", [0.1] * len(GOOD["generation_t"]), "must add up to 1"),
        ("probability", [1], "probability is a list of 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_named(tmp_path, path, value, message):
    assert message in refusal(tmp_path, edited(path, value))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not JSON"),
        (b'{"format": 1,\n"generators": [', "line 2"),
        (b"[1]", "must be an object"),
        (b'{"format": 1, "format": 1}', "'format' is given twice"),
        (b'{"format": "\xe9"}', "Save it as UTF-8"),
        (b"[" * 100_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_instance(tmp_path, content, message):
    assert message in refusal(tmp_path, content)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in tmp_path / "none.json", tmp_path:
        with pytest.raises(InstanceError, match="cannot be read"):
            read_instance(path)


def test_sizes_are_refused_before_parsing(tmp_path, monkeypatch):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(instance_file.MAX_BYTES + 1)
    with pytest.raises(InstanceError, match="limit of 250 MB"):
        read_instance(tmp_path / "huge.json")
    monkeypatch.setattr(instance_file, "MAX_VALUES", 10)
    assert "limit of 10 values" in refusal(tmp_path, b"," * 11)


def test_a_small_file_cannot_ask_for_a_huge_model():
    instance = tiny(np.zeros(10_000), [plant(f"t{n}") for n in range(600)])
    with pytest.raises(InstanceError, match="6,000,000 possible flows"):
        validate(instance)


def test_problems_are_listed_together(tmp_path):
    document = edited("generation_t.0.0.0", -1)
    document["site_population"]["disposal"][0][0] = -2
    assert len(refusal(tmp_path, document).splitlines()) == 2


def test_any_edit_gives_an_instance_or_a_clear_error(tmp_path):
    rng, refused = random.Random(0), 0
    for _ in range(300):
        entry, path = GOOD, []
        while isinstance(entry, dict | list) and (not path or rng.random() < 0.75):
            path.append(rng.choice(list(entry) if isinstance(entry, dict) else range(len(entry))))
            entry = entry[path[-1]]
        value = rng.choice([REMOVE, None, True, -1, 0, 0.5, "x", "", [], [[]], [None], {}, {"id": []}, 1e300])
        (tmp_path / "case.json").write_text(json.dumps(edited(".".join(map(str, path)), value)))
        try:
            read_instance(tmp_path / "case.json")
        except InstanceError:
            refused += 1
    assert 200 < refused < 300


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_defaults(tmp_path, encoding):
    document = {
        "format": 1,
        "generators": ["协和"],
        "waste_types": [{"id": "w"}],
        "technologies": [{"id": "v", "treats": {"w": {"mass_reduction": 1}}}],
        "treatment": [{"id": "协和", "technology": "v", "capacity_t": 9, "fixed_cost": 5}],
        "generation_t": [[[2]], [[4]]],
        "transport_cost": {"gt": [[[10]]], "td": [[[]]], "rd": [[]]},
        "route_population": {"gt": [[[7]]]},
    }
    (tmp_path / "case.json").write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
    solution = solve(read_instance(tmp_path / "case.json"))
    assert (solution.open, solution.expected_cost, solution.expected_risk) == (("协和",), 5 + 3 * 10, 3 * 7)


@pytest.mark.parametrize("instance", [full(10, 6, 3, scenarios=2), city(2, 2, 1), tiny([1], [plant("a", group="x")])])
def test_round_trip(tmp_path, instance):
    write_instance(instance, tmp_path / "case.json")
    np.testing.assert_equal(vars(read_instance(tmp_path / "case.json")), vars(instance))


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        ("case.json", "read_instance makes one"),
        (replace(chain(), generation_t=[[[1]]]), "must be a NumPy array"),
        (replace(chain(), transport_cost={"gt": np.ones((1, 1))}), r"shape \(1, 1\), but must have \(1, 1, 1\)"),
        (replace(chain(), processing_cost={"treatmnt": np.ones((1, 1))}), "Did you mean 'treatment'"),
        (tiny([np.nan], [plant("a")]), "is missing"),
        (tiny([1], [plant("a")], transport_cost={"gt": [[np.inf]]}), "NaN in an array"),
        (tiny([1], [site("a")]), "unknown technology None"),
        (tiny([1], [plant("a", mass_reduction=0.8)]), "comes from its technology"),
        (tiny([1], ["a"]), "must be a list of Facility"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_hand_built_instances_are_validated(instance, message):
    with pytest.raises(InstanceError, match=message):
        solve(instance)


def test_a_pair_with_no_route_needs_no_population():
    no_route = {"gt": [[NO_ROUTE, 1]]}
    instance = tiny([3], [plant("a"), plant("b")], transport_cost=no_route, route_population=no_route)
    assert solve(instance).expected_risk == solve(instance, solver="extensive").expected_risk == 3


def documented(language, name="library"):
    page = (CASES.parents[2] / f"docs/analyst/{name}.md").read_text(encoding="utf-8")
    return page.split(f"```{language}\n")[1].split("```")[0]


def test_the_documented_file(tmp_path):
    (tmp_path / "case.json").write_text(documented("json"))
    solution = solve(read_instance(tmp_path / "case.json"))
    assert solution.open == ("heath", "landfill")
    assert solution.expected_cost == pytest.approx(15_000 + 120 * 30 + 230 * 20 + 70 * 5)


def test_the_documented_program(capsys):
    exec(documented("python"), {})
    assert capsys.readouterr().out.startswith(f"('town', 'landfill') {13_000 + 350 * 10 + 70 * 25}\n")


@pytest.mark.parametrize(("family", "sizes"), [(city, (5, 3, 2)), (full, (9, 4, 3)), (paper, ())])
def test_benchmark_families_draw_what_the_reference_generator_draws(reference_data, tmp_path, family, sizes):
    command = [sys.executable, reference_data / "tools" / "make_instance.py", family.__name__, *map(str, sizes)]
    (tmp_path / "case.json").write_bytes(subprocess.check_output([*command, "--seed", "2"]))
    np.testing.assert_equal(vars(read_instance(tmp_path / "case.json")), vars(family(*sizes, seed=2)))


def test_the_documented_rule(capsys):
    exec(documented("python").partition("cheapest =")[0] + documented("python", "rules"), {})
    assert capsys.readouterr().out == f"('heath', 'landfill') {15_000 + 120 * 30 + 230 * 20 + 70 * 5}\n"
