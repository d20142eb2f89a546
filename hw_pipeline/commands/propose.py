"""`hw propose`."""

import sys

from hw_pipeline.commands.arguments import DEFAULT_FOLDER, StudyFolder
from hw_pipeline.problems import InputError, Problem


def propose(folder: StudyFolder = DEFAULT_FOLDER) -> None:
    """List the proposed plots without planning, and say how much land each rule took away."""
    from hw_pipeline.study.loading import FILE, load_settings

    if load_settings(folder).proposals is None:
        remedy = "Add that section, and a `build` table for each technology: see docs/planner/proposals.md."
        raise InputError(Problem(FILE, "The study has no [proposals].", remedy))

    from hw_pipeline.workflows.pipeline import open_pipeline

    with open_pipeline(folder.resolve()) as pipeline:  # the next run reuses this work
        runner = pipeline.runner
        output = runner.output("proposals")
        summary = runner.stages["proposals"].summarise(runner.whole_study)
        radius_m = pipeline.settings.exposure.radius_m
    for warning in output.warnings if output else ():
        print(warning.line, file=sys.stderr)
    print("Land", *summary.listings["land"], "", summary.text, *summary.listings["plots"], "", sep="\n")
    print(f"People are those within {radius_m:,g} m, roughly counted.")
