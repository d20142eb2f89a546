"""One file or package for each stage, with its declaration as STAGE. A new one here is a new stage.

A package also holds the stage's helpers, and the readers of its output for later stages.
Every command and the daemon load the declarations, so each imports its libraries inside the function that needs them.
"""

from importlib import import_module
from pkgutil import iter_modules

from hw_pipeline.engine.stage import in_order

STAGES = in_order(import_module(f"{__name__}.{module.name}").STAGE for module in iter_modules(__path__))
