"""A study's settings and the layout of its folder."""

from hw_pipeline.study.loading import load_settings

__all__ = ["load_settings"]
