"""`hw fetch`."""

from typing import Annotated, Literal

import typer

from hw_pipeline.commands.arguments import DEFAULT_FOLDER, StudyFolder


def fetch(
    folder: StudyFolder = DEFAULT_FOLDER,
    only: Annotated[Literal["roads", "population"] | None, typer.Option(help="Fetch just this file.")] = None,
) -> None:
    """Download roads and population for the study's area into raw/."""
    from rich.console import Console
    from rich.text import Text

    from hw_pipeline import fetch as downloads
    from hw_pipeline.study import load_settings

    settings = load_settings(folder)
    console = Console(stderr=True)
    with console.status("Reading the study") as status:

        def show(line: str) -> None:
            if console.is_terminal:
                status.update(Text(line))
            else:
                typer.echo(line, err=True)

        fetched = downloads.fetch(settings, folder, only=only, progress=show)

    typer.echo("\n".join(map(str, fetched)) or "Nothing to fetch: the study uses no file that hw may download.")
    if settings.notice and any(file.changed for file in fetched):
        typer.echo(f'If this `notice` in study.toml is no longer true, change it: "{settings.notice}"')
