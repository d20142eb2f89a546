"""Arrays in, plans out. The names here are the public library; docs/analyst/library.md describes them.

Each is imported on first use, so that a command which solves nothing starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hw_model.numba_cache import ensure_cache_folder as _ensure_cache_folder

if TYPE_CHECKING:
    from hw_model.errors import ClusterError, InfeasibleError, InstanceError, SolverError
    from hw_model.instance import Facility, Instance, Network, Process, Technology, WasteType
    from hw_model.instance.file import read_instance, write_instance
    from hw_model.instance.options import Backup, Event, SolveOptions, Spreads, Uncertainty
    from hw_model.instance.results import Solution
    from hw_model.instance.validation import validate
    from hw_model.one_instance import solve
    from hw_model.planning import Plans, make_plans

__all__ = [
    "Backup",
    "ClusterError",
    "Event",
    "Facility",
    "InfeasibleError",
    "Instance",
    "InstanceError",
    "Network",
    "Plans",
    "Process",
    "Solution",
    "SolveOptions",
    "SolverError",
    "Spreads",
    "Technology",
    "Uncertainty",
    "WasteType",
    "make_plans",
    "read_instance",
    "solve",
    "validate",
    "write_instance",
]

_ensure_cache_folder(__path__[0])

_MODULES = {
    "errors": ("ClusterError", "InfeasibleError", "InstanceError", "SolverError"),
    "instance": ("Facility", "Instance", "Network", "Process", "Technology", "WasteType"),
    "instance.file": ("read_instance", "write_instance"),
    "instance.options": ("Backup", "Event", "SolveOptions", "Spreads", "Uncertainty"),
    "instance.results": ("Solution",),
    "planning": ("Plans", "make_plans"),
    "one_instance": ("solve",),
    "instance.validation": ("validate",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"hw_model.{module}"), name)
    raise AttributeError(f"module 'hw_model' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
