"""One file for each stage, with its declaration as STAGE. A new file here is a new stage.

Every command and the daemon load these, so each imports its libraries inside the function that needs them.
"""

from importlib import import_module
from pkgutil import iter_modules

from hw_pipeline.staging.stage import in_order

STAGES = in_order(import_module(f"{__name__}.{module.name}").STAGE for module in iter_modules(__path__))
