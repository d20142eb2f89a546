from tests.pipeline.geo.maps import town  # noqa: F401
