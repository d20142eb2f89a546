"""Settings for the districts by which risk is added up."""

from typing import Self

from pydantic import Field, model_validator

from hw_pipeline.study.settings.tables import PointSource


class DistrictSettings(PointSource):
    path: str | None = Field(  # type: ignore[assignment]
        default=None, description="A file of polygons with their names, relative to the study folder."
    )
    admin_level: int | None = Field(
        default=None, ge=2, le=12, description="In place of `path`: the boundaries of this level in an OSM road file."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.admin_level is None):
            raise ValueError("give either `path` or `admin_level`")
        unused = sorted(self.model_dump(exclude_defaults=True).keys() - {"admin_level"})
        if self.path is None and unused:
            raise ValueError(f"remove `{unused[0]}`, which is only for a file of polygons")
        return self
