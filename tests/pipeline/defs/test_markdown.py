"""Dagster's UI reads listings and descriptions as Markdown. Users' names must stay text there."""

import os
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from hw_pipeline.defs.launch import materialise
from hw_pipeline.defs.step import VALID, _verdict
from hw_pipeline.problems import Problem
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.studies import copy_study


@pytest.mark.slow
def test_a_name_with_a_line_break_stays_on_one_line_of_the_code_block(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    study = copy_study(Path(__file__).with_name("cases") / "what-if-name-markdown", tmp_path / "study")
    with open_pipeline(study) as pipeline:
        assets = materialise(pipeline)
    for listing in (assets["plans"]["plan"], assets["proposals"]["plots"], assets["proposals"]["land"]):
        assert [block.type for block in MarkdownIt().parse(listing)] == ["code_block"]
    [line] = [line for line in assets["plans"]["plan"].splitlines() if "ZZwi" in line]
    assert line.startswith("    What if =wi+1") and "שלום ![i](ZZwi.png) # h: cost" in line


def test_a_problem_that_quotes_a_name_is_one_span_of_code():
    verdict = _verdict(VALID, [Problem("sites.csv", "``a`\r\r![i](x.png) has no `lon`")])
    _, text, _ = MarkdownIt().parse(verdict.description)
    assert [(part.type, part.content) for part in text.children] == [
        ("code_inline", "sites.csv: ``a` ![i](x.png) has no `lon`")
    ]
