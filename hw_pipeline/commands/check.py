"""`hw check`."""

import sys

from hw_model.errors import InfeasibleError
from hw_pipeline.commands.arguments import DEFAULT_FOLDER, StudyFolder
from hw_pipeline.problems import InputError


def check(folder: StudyFolder = DEFAULT_FOLDER) -> None:
    """Check the settings and the input files without solving, and list every problem."""
    from hw_pipeline.workflows.review import Review

    review = Review(folder, lambda line: print(line, flush=True))
    review.look_at_everything()
    for warning in review.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if review.problems:
        raise InputError(review.problems + review.shortfalls)
    if review.shortfalls:
        raise InfeasibleError("\n".join(shortfall.message for shortfall in review.shortfalls))
    print("No problem found.")
