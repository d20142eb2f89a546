"""Numba's cache watches only a function's own file, so compiled code must take nothing from our other files."""

import ast
from pathlib import Path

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


def test_copied_constants_agree():
    assert simplex.TO_RECYCLING == expected.TO_RECYCLING == weighted.TO_RECYCLING
    assert simplex.TO_DISPOSAL == expected.TO_DISPOSAL == relaxation.TO_DISPOSAL == weighted.TO_DISPOSAL
    assert simplex.FLOW_ROUNDING == weighted.FLOW_ROUNDING
    assert ruin_recreate.TOUR_ROUNDING == haulage.TOUR_ROUNDING
