"""What a fetch reports."""

from dataclasses import dataclass

from hw_pipeline.problems import Problem


@dataclass(frozen=True)
class FetchedFile:
    """What became of one input file."""

    name: str  # its path, as the settings give it
    changed: bool
    source: str
    licence: str
    warnings: tuple[Problem, ...] = ()

    def __str__(self) -> str:
        outcome = f"{self.name} is {'new' if self.changed else 'unchanged'}: {self.source} ({self.licence})"
        return "\n".join([outcome, *(f"Warning: {warning}" for warning in self.warnings)])
