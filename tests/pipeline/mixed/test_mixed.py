"""Tiny studies that mix every feature, held against separate arithmetic and enumeration. A seed gives one study."""

import gc
import os
from random import Random

import duckdb
import pytest

from hw_model.errors import InstanceError
from hw_model.uncertainty import waste_sample
from hw_pipeline import InfeasibleError, InputError, Study
from hw_pipeline.warehouse.schema import RELATIONS
from tests.pipeline.mixed.checks import CHECKS, Result
from tests.pipeline.mixed.features import QUICK, mixed
from tests.pipeline.mixed.reckoning import Reckoning
from tests.pipeline.studies import run_pipeline

OUT_OF_RANGE = (-1, 0, 10**7, 1e13, 2**63, 1e200)


@pytest.fixture(autouse=True)
def _lean(monkeypatch):
    """Each of these takes about a tenth of a tiny study's time."""
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(waste_sample, "YEARS", 1000)
    gc.freeze()
    yield
    gc.unfreeze()


def seeds(quick, count):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]


def tables_of(draft, folder):
    if "published" in draft.features and not draft.own_rules:
        run_pipeline(folder)
        with duckdb.connect(folder / "hw.duckdb", read_only=True) as database:
            return {name: database.sql(f"FROM {name}").df() for name in RELATIONS}
    trial = Study(folder).trial(rules=draft.own_rules)
    assert "printed" not in draft.features or "Nothing was stored" in str(trial)
    return trial._tables  # as they would be stored; `table` builds a database first, which takes as long as planning


@pytest.mark.parametrize("seed", seeds(QUICK, 500))
def test_a_mixed_study_agrees_with_the_reckoning(seed, tmp_path):
    draft, own_checks = mixed(seed)
    print(draft.features, tmp_path)
    try:
        tables = tables_of(draft, draft.write(tmp_path))
    except InfeasibleError:
        model = Reckoning(draft, None)
        assert not list(model.serving([model.ordinary]))
    except (InputError, InstanceError) as refusal:
        assert "least cost" in str(refusal)
        assert "negative_price" in draft.features
        assert Study(tmp_path).review().errors
    else:
        result = Result(draft, tables)
        for check in (*CHECKS, *own_checks):
            check(result)


def numbers_in(value):
    """Each as its table and its key."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(inner, dict | list):
            yield from numbers_in(inner)
        elif isinstance(inner, int | float) and not isinstance(inner, bool) and key != "workers":
            yield value, key


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_check_refuses_all_that_a_run_refuses(seed, tmp_path):
    """One number of a mixed study is spoilt. Any error but these two would be a stack trace or exit status 1."""
    draft, random = mixed(seed)[0], Random(seed)
    table, key = random.choice(list(numbers_in([draft.settings, draft.hospitals[0], draft.sites[0]])))
    table[key] = random.choice(OUT_OF_RANGE)
    print(key, table[key], tmp_path)
    study, refusals = Study(draft.write(tmp_path)), []
    try:
        study.trial()
    except InputError as refusal:
        refusals = refusal.problems
    except InfeasibleError:
        pass
    errors = study.review().errors
    assert bool(errors) == bool(refusals)
    assert set(refusals) <= set(errors)
