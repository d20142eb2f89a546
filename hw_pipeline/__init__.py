"""From a city's files to a published plan."""

from hw_model.numba_cache import ensure_cache_folder

ensure_cache_folder(__path__[0])
