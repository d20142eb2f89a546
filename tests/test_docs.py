"""The manual says what the product does."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer

from docs.generate import pages
from hw_pipeline.cli import app
from hw_pipeline.study import load_settings
from hw_pipeline.study.marks import MARK
from tests.pipeline.studies import hw, query, write_tiny_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
GUIDE = ROOT / "docs/planner/guide.md"
SOURCE_SUFFIXES = {".py", ".toml", ".sql", ".html", ".j2", ".js"}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def test_the_settings_and_the_data_dictionary_follow_the_code():
    assert [path.name for path, text in pages().items() if path.read_text("utf-8") != text] == [], "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if heading:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_pages_named_in_the_source_exist():
    folders = ["hw_model", "hw_pipeline", "benchmarks", "sql", "tests", "data_lake"]
    files = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in SOURCE_SUFFIXES]
    named = {name for path in files for name in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_source_files_named_in_the_manual_exist(page):
    named = re.findall(r"[` ]((?:hw_model|hw_pipeline|benchmarks|sql|tests)/[\w/.]*)`", page.read_text("utf-8"))
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_every_command_flag_and_make_target_in_the_manual_exists():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    commands = typer.main.get_command(app).commands
    used = re.findall(r"(?:^|`)hw ([a-z]+)([^`#\n]*)(?:`|#|$)", "\n".join(_code(text)), re.M)
    assert {name for name, _ in used} == set(commands)
    for name, arguments in used:
        known = {flag for parameter in commands[name].params for flag in parameter.opts} | {"--help"}
        assert set(re.findall(r"--[\w-]+", arguments)) <= known
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
    assert set(re.findall(r"^make ([\w-]+)", "\n".join(_code(text)), re.M)) <= set(targets)


def _code(text):
    return re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S) + re.findall(r"`([^`\n]+)`", text)


def follow_the_guide(folder, hospitals, roads, population):
    """As a new user would: its commands, and for each mark its example. Returns the number of commands."""
    for file, name in ((hospitals, "hospitals.csv"), (roads, "map.osm.pbf"), (population, "population.tif")):
        shutil.copyfile(file, folder / name)
    examples = re.findall(r"^\| `(\w+)` \| `([^`]+)` \|", GUIDE.read_text("utf-8"), re.M)
    commands = [line for language, text in blocks(GUIDE) if language == "sh" for line in text.splitlines()]
    for command in commands:
        result = hw(*shlex.split(command)[1:], cwd=folder)
        assert result.returncode == 0, result.stderr
        settings = (folder / "city/study.toml").read_text("utf-8")
        for key, example in examples:
            settings = re.sub(rf'\b{key} = "{MARK}"', f"{key} = {example}", settings)
        (folder / "city/study.toml").write_text(settings, "utf-8")
    return len(commands)


@pytest.mark.slow
def test_the_guide_leads_to_a_plan_that_the_database_page_can_query(tmp_path, monkeypatch, capsys):
    raw, city = ROOT / "data_lake/raw", tmp_path / "city"
    few = pd.read_csv(raw / "hospitals.csv").head(3)
    few.to_csv(tmp_path / "few.csv", index=False)
    assert follow_the_guide(tmp_path, tmp_path / "few.csv", raw / "roads.osm.pbf", raw / "population.tif") <= 5
    assert query(city, "SELECT sum(waste_t) FROM hospitals") == [(pytest.approx(few.beds.sum() * 0.8 * 0.5),)]
    [(run_id,)] = query(city, "SELECT run_id FROM runs")

    settings = (city / "study.toml").read_text("utf-8").replace("share = 1.0", "share = 0.8")
    (city / "study.toml").write_text(settings + dict(blocks(GUIDE))["toml"], "utf-8")
    assert list(load_settings(city).technologies["incineration"].treats) == ["clinical", "burn_only"]

    city.rename(tmp_path / "data_lake")
    monkeypatch.chdir(tmp_path)
    page = blocks(ROOT / "docs/analyst/database.md")
    exec("\n".join(code for language, code in page if language == "python"), {})
    assert run_id in capsys.readouterr().out


@pytest.mark.slow
def test_the_scripting_page_runs(tmp_path, monkeypatch, capsys):
    write_tiny_study(tmp_path / "data_lake")
    monkeypatch.chdir(tmp_path)
    page = blocks(ROOT / "docs/analyst/scripting.md")
    exec("\n".join(text for language, text in page if language == "python"), {})
    # The far plant saves 40,000 a year, and adds 7.8 tonne-degrees, or 868 tonne-kilometres: they tie at a rate of 46.
    lines = ["As planned: ['A', 'far']", "At 1: ['A', 'far']", "At 10: ['A', 'far']", "At 100: ['A', 'near']"]
    assert capsys.readouterr().out.splitlines()[:4] == lines
    assert (tmp_path / "routes.gpkg").exists() and (tmp_path / "truck.graphml").exists()


@pytest.mark.slow
def test_the_guide_leads_to_a_plan_for_malta(tmp_path, reference_data):
    raw = reference_data / "studies/malta/raw"
    follow_the_guide(tmp_path, raw / "hospitals.csv", raw / "map.osm.pbf", raw / "population.tif")
    [(capital_cost,)] = query(tmp_path / "city", "SELECT capital_cost FROM plans WHERE is_recommended")
    sizes = query(tmp_path / "city", "SELECT capacity_t FROM recommended_sites WHERE kind = 'treatment'")
    assert capital_cost == pytest.approx(sum(2e6 * (size_t / 1000) ** 0.6 for (size_t,) in sizes)) != 0
