import pytest

from hw_pipeline.problems import InputError
from hw_pipeline.study import load_settings
from hw_pipeline.study.loading import with_values
from tests.pipeline.studies import SETTINGS


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return load_settings(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_ordinary_saves_read_the_same(tmp_path, encoding, newline):
    settings = load(tmp_path, SETTINGS.replace("Equator", "武汉").replace("\n", newline), encoding)
    assert (settings.name, settings.solve.cost_weight) == ("武汉 Town (invented)", 0.9)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("sample_size", "sampel_size", "`solve.sampel_size` is not a setting. Did you mean `sample_size`?"),
        ("[solve]", "[Solve]", "Did you mean `solve`?"),
        ("[solve]", "[solve]\ncorridor_m = 400", "It belongs under [exposure]."),
        ("[solve]", '[solve]\nnotice = "x"', "It belongs at the top"),
        ("mass_reduction", "mass_reducton", "Did you mean `mass_reduction`?"),
        ("transport.cost_per_t_km = 2", "", "`transport` is missing."),
        ("cost_weight = 0.9", "cost_weight = 90", "`solve.cost_weight` is 90. It should be less than or equal to 1."),
        ("cost_weight = 0.9", "cost_weight = true", "`solve.cost_weight` is true."),
        ("cost_weight = 0.9", "cost_weight = nan", "`solve.cost_weight` is NaN."),
        ("cost_weight = 0.9", "cost_weight = 0,9", "line 16"),
        ("cost_weight = 0.9", "cost_weight =\N{NO-BREAK SPACE}0.9", "no-break spaces"),
        ("[solve]", "[solve]\n[solve]", "Write each [section] once"),
        ("[0.0]", "[0.0, 7]", "`solve.compare_weights` is 7."),
        ("share = 1.0", "share = 0.7", "add up to 0.7"),
        ("treats.clinical", "treats.clincal", "names no waste type. Use one of: clinical."),
        (', unit = "density"', "", "`population.unit` is missing."),
        ('roads.path = "raw/roads.osm"', "", "either [roads] or [distances]"),
        ("[solve]", "area.bbox = [11, 0, 10, 1]\n[solve]", "west, south, east and north"),
        ("[solve]", 'schedule.cron = "weekly"\n[solve]', '`schedule.cron` is "weekly".'),
        ("[solve]", 'schedule.timezone = "Madrid"\n[solve]', '`schedule.timezone` is "Madrid".'),
        ("[solve]", 'ui.allowed_hosts = ["https://hw.example.org"]\n[solve]', "with no scheme"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, old, new, told):
    with pytest.raises(InputError) as caught:
        load(tmp_path, SETTINGS.replace(old, new))
    assert told in str(caught.value)
    assert str(caught.value).startswith("study.toml")


def test_all_mistakes_are_told_at_once(tmp_path):
    text = SETTINGS.replace("currency", "curency").replace("= 0.9", "= -1").replace("share = 1.0", "share = 0.5")
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    assert len(caught.value.problems) == 3


def test_another_encoding_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"row 2: The text is not UTF-8\."):
        load(tmp_path, SETTINGS.replace("EUR", "€"), "cp1252")


BUILD = "technologies.dry = { treats.clinical.mass_reduction = 0, build = { capital_cost = 1e5, life_years = 20, processing_cost = 40, scale_exponent = 2, %s } }"  # noqa: E501


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("x = " + "[" * 600 + "]" * 600, "nested far deeper than any setting"),
        ("x = " + "{a=" * 210 + "1" + "}" * 210, "nested far deeper than any setting"),
        ("[a" + ".a" * 3000 + "]", "nested far deeper than any setting"),
        ("limits.max_plants = " + "9" * 5000, "a whole number that is too large"),
        ("waste_types.more.share = 0x" + "f" * 5000, "`waste_types.more.share` is a whole number that is too large"),
        (f"[solve]\nseed = {2**63}", "`solve.seed` is a whole number that is too large"),
        ("fleet = { payload_t = 1e-200, cost_per_km = 1 }", "`fleet.payload_t` is 1e-200"),
        ("fleet = { payload_t = 1, cost_per_km = 1, max_storage_days = 1e-200 }", "`fleet.max_storage_days` is 1e-200"),
        (BUILD % "capacity_t = 400, sizes_t = [1e200]", "`technologies.dry.build.sizes_t` is 1e+200"),
        (BUILD % "capacity_t = 1e-200, sizes_t = [400]", "`technologies.dry.build.capacity_t` is 1e-200"),
        (BUILD % "capacity_t = 1, sizes_t = [1e6]", "A plant of 1e+06 t would cost 1e+17"),
        ("".join(f"waste_types.w{n}.share = 0\n" for n in range(63)), "`waste_types` has 64 entries. Keep at most 50."),
    ],
    ids=lambda text: text[-20:],
)
def test_what_is_too_large_is_refused_in_one_short_line(tmp_path, line, told):
    with pytest.raises(InputError) as caught:
        load(tmp_path, SETTINGS.partition("[solve]")[0] + line)
    (problem,) = caught.value.problems
    assert told in str(problem)
    assert len(str(problem)) < 200


def test_the_largest_seed_is_kept_and_a_trial_is_refused_the_next(tmp_path):
    settings = load(tmp_path, f"{SETTINGS}seed = {2**63 - 1}")
    assert settings.solve.seed == 2**63 - 1
    with pytest.raises(InputError, match=r"--set: `solve\.seed` is a whole number that is too large"):
        with_values(settings, {("solve", "seed"): 2**63}, "--set")
