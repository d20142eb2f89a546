"""The study's own Dagster instance, which keeps the history of runs, ticks and checks."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg
import yaml
from dagster._core.instance.ref import InstanceRef
from filelock import FileLock
from sqlalchemy.exc import DatabaseError

from hw_pipeline.problems import InputError, Problem, RunError
from hw_pipeline.resources import DAGSTER_YAML
from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout

STUDY_VARIABLE = "HW_STUDY"
SERVICE_VARIABLE = "HW_SERVICE"  # differs for each start of `hw ui`


@contextmanager
def open_instance(layout: Layout) -> Iterator[dg.DagsterInstance]:
    """Creates the instance on first use, and points this process and its children at it."""
    try:
        with _instance(layout) as instance:
            yield instance
    except DatabaseError as error:
        raise RunError(
            f"Dagster cannot use its history, which {layout.dagster_home} sets up: {str(error.orig).strip()}. "
            "Check that the disk has room. Deleting that folder loses only the UI's history."
        ) from error


def _instance(layout: Layout) -> dg.DagsterInstance:
    layout.stored_format()
    home = layout.dagster_home
    if unfit := re.search(r"\?|%[0-9a-fA-F]{2}", str(home)):  # SQLite's files are addressed by URL
        raise InputError(
            Problem(str(layout.root), f'Dagster cannot use a path with "{unfit[0]}" in it.', "Rename the folder.")
        )
    home.mkdir(exist_ok=True)
    os.environ.update({STUDY_VARIABLE: str(layout.root), "DAGSTER_HOME": str(home), "DAGSTER_DISABLE_TELEMETRY": "1"})
    with FileLock(home / "setup.lock"):  # two processes that create the tables at once collide
        if not (home / DAGSTER_YAML.name).exists():
            disk.write_text(home / DAGSTER_YAML.name, DAGSTER_YAML.read_text("utf-8"))
        # Dagster takes the file's path for a glob, and would quietly do without it in a folder like "Plans [2026]".
        settings = yaml.safe_load((home / DAGSTER_YAML.name).read_text("utf-8"))
        instance = dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=settings))
        _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
    return instance
