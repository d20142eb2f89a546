"""What a stage is handed. Whatever it did not declare is not in its key, so reading that fails."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from hw_pipeline.engine.cache import StageOutput
from hw_pipeline.study.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

    from hw_model.instance.user_rules import UserRule

T = TypeVar("T")


class UndeclaredError(Exception):
    """A fault in hw, not in the study."""

    def __init__(self, stage: str, what: str) -> None:
        super().__init__(f"The stage {stage} reads {what}. Add it to `reads` in stages/{stage}.py.")


@dataclass(frozen=True)
class Given:
    settings: Settings
    folder: Path  # the study's
    output: Callable[[str], StageOutput | None]  # of "stage" or "stage.table"; None if the study skips that stage
    _rules: Mapping[str, "UserRule"] = field(default_factory=dict)

    @property
    def rules(self) -> Mapping[str, "UserRule"]:
        """The functions that a trial was handed, by name. They bind beside those that `solve.rules` names."""
        _ = self.settings.solve.rules  # they are in the key of a stage that declares this, and of no other
        return self._rules

    def table(self, name: str) -> "pd.DataFrame":
        """One table of an earlier stage, such as "hospitals.points"."""
        output = self.output(name)
        if output is None:
            raise LookupError(f"There is no table {name}: this study skips that stage.")
        return output.table(name.partition(".")[2])

    def load(self, stage: str, read: Callable[[Path], T]) -> T | None:
        """What `read` makes of an earlier stage's folder. None if the study skips that stage."""
        output = self.output(stage)
        return output.load(read) if output else None


class DeclaredSettings:
    """Stands in for the settings, or for one section of them, with only the declared keys."""

    def __init__(self, stage: str, section: object, keys: Collection[str], prefix: str = "") -> None:
        self._stage, self._prefix = stage, prefix
        self._values: dict[str, Any] = {}
        for name in dict.fromkeys(key.partition(".")[0] for key in keys):
            value = getattr(section, name)
            if name not in keys and value is not None:
                inner = [key.removeprefix(f"{name}.") for key in keys if key.startswith(f"{name}.")]
                value = DeclaredSettings(stage, value, inner, f"{prefix}{name}.")
            self._values[name] = value

    def __getattr__(self, name: str) -> Any:
        if name not in self._values:
            raise UndeclaredError(self._stage, f"the setting {self._prefix}{name}")
        return self._values[name]

    def declared_values(self) -> dict[str, Any]:
        return {
            name: value.declared_values() if isinstance(value, DeclaredSettings) else value
            for name, value in self._values.items()
        }


@dataclass(frozen=True)
class DeclaredFolder:
    """Stands in for the study's folder: `folder / path` leads only to the declared files."""

    stage: str
    root: Path
    paths: Collection[str]

    def __truediv__(self, path: str) -> Path:
        if path not in self.paths:
            raise UndeclaredError(self.stage, f"the file {path}")
        return self.root / path
