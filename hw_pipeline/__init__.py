"""From a city's files to a published plan. The names here are public; docs/analyst/scripting.md describes them."""

from typing import TYPE_CHECKING, Any

from hw_model.errors import InfeasibleError
from hw_model.numba_cache import ensure_cache_folder
from hw_pipeline.problems import InputError, Problem, RunError

if TYPE_CHECKING:
    from hw_pipeline.scripting import CheckResult, Run, Study, Trial

__all__ = ["CheckResult", "InfeasibleError", "InputError", "Problem", "Run", "RunError", "Study", "Trial"]

ensure_cache_folder(__path__[0])


def __getattr__(name: str) -> Any:
    """Imports the rest on first use, so that `hw --help` starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'hw_pipeline' has no attribute {name!r}")
    from hw_pipeline import scripting

    return getattr(scripting, name)


def __dir__() -> list[str]:
    return __all__
