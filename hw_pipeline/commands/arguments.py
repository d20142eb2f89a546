"""What several commands take."""

from pathlib import Path
from typing import Annotated

import typer

StudyFolder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The study folder.")]
DEFAULT_FOLDER = Path("data_lake")
