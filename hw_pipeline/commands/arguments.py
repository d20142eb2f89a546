"""What several commands take."""

from pathlib import Path
from typing import Annotated

import typer

StudyFolder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The study folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout, however it ends.")]
DEFAULT_FOLDER = Path("data_lake")
