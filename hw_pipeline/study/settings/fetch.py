"""Settings for downloads."""

from pydantic import Field

from hw_model.options import Options


class FetchSettings(Options):
    on_schedule: bool = Field(False, description="Download again before each scheduled run.")
