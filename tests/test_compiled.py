"""Numba's cache watches only a function's own file, so compiled code must take nothing from our other files."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from hw_model.fast import expected, simplex, weighted
from hw_model.fast.search import relaxation
from hw_model.tours import haulage, ruin_recreate

ROOT = Path(__file__).parents[1]
PACKAGES = "hw_model", "hw_pipeline"


def names_in(*nodes):
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}


def borrowed_by_compiled_code(source):
    """The names that compiled bodies take from our other files, directly or through a constant of their own."""
    tree = ast.parse(source)
    borrowed, compilers = set(), {"numba"}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                package = (getattr(node, "module", None) or alias.name).split(".")[0]
                name = alias.asname or alias.name.split(".")[0]
                if package in PACKAGES or getattr(node, "level", 0):
                    borrowed.add(name)
                elif package == "numba":
                    compilers.add(name)
    borrowed -= {"Flags", "Floats", "Indices"}  # types, which hold no value
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            targets = names_in(*node.targets) if isinstance(node, ast.Assign) else names_in(node.target)
            if names_in(node.value) & borrowed:
                borrowed |= targets
            if names_in(node.value) & compilers:
                compilers |= targets
        elif isinstance(node, ast.FunctionDef) and names_in(*node.body) & compilers:
            compilers.add(node.name)
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    compiled = [node for node in functions if names_in(*node.decorator_list) & compilers]
    return {name for node in compiled for name in names_in(*node.body) & borrowed}


def test_compiled_functions_take_nothing_from_other_files():
    sources = {path: path.read_text("utf-8") for package in PACKAGES for path in (ROOT / package).rglob("*.py")}
    found = {path: borrowed_by_compiled_code(source) for path, source in sources.items() if "numba" in source}
    assert Path(simplex.__file__).name in {path.name for path in found}
    assert {path: names for path, names in found.items() if names} == {}


def test_the_check_sees_through_constants_and_decorators():
    source = """
from numba import njit
from hw_model.other import LIMIT, PLAIN, helper
TWICE = 2 * LIMIT
def part(function): return njit(function)
@part
def compiled(x): return helper(x) + TWICE
def not_compiled(): return PLAIN
"""
    assert borrowed_by_compiled_code(source) == {"helper", "TWICE"}


CHAINS = """
import numpy as np
from hw_pipeline.geo.walks import chains
print(chains(np.array([1, 2, -1]))[0].tolist(), len(chains.stats.cache_hits))
"""


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_then_used(tmp_path, monkeypatch):
    def run():
        return subprocess.run([sys.executable, "-c", CHAINS], stdout=subprocess.PIPE, text=True, check=True).stdout

    def alter_the_machine_code(stored):
        at = stored.index(b"ELF") + 200
        return stored[:at] + bytes(byte ^ 255 for byte in stored[at : at + 200]) + stored[at + 200 :]

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    run()
    for kind, damage in (("nbi", lambda _: b""), ("nbc", lambda stored: stored[:999]), ("nbc", alter_the_machine_code)):
        [file] = tmp_path.rglob(f"*.{kind}")
        file.write_bytes(damage(file.read_bytes()))
        assert run() == "[0, 1, 2] 0\n"
    assert run() == "[0, 1, 2] 1\n"


def test_all_compiled_code_is_guarded_against_a_damaged_cache():
    def is_guarded(path):
        packages = (folder / "__init__.py" for folder in path.parents if folder.is_relative_to(ROOT) and folder != ROOT)
        return any("\nrecompile_if_damaged()" in file.read_text("utf-8") for file in (path, *packages))

    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    compiled = [path for path in files if "cache=True" in path.read_text("utf-8")]
    assert compiled and [path for path in compiled if not is_guarded(path)] == []


def test_copied_constants_agree():
    assert simplex.TO_RECYCLING == expected.TO_RECYCLING == weighted.TO_RECYCLING
    assert simplex.TO_DISPOSAL == expected.TO_DISPOSAL == relaxation.TO_DISPOSAL == weighted.TO_DISPOSAL
    assert simplex.FLOW_ROUNDING == weighted.FLOW_ROUNDING
    assert ruin_recreate.TOUR_ROUNDING == haulage.TOUR_ROUNDING
