"""The parts of Pyomo that the formulation uses, imported without the half second that Pyomo spends on SciPy.

Pyomo imports scipy.stats and scipy.integrate only so that they are at hand. SciPy loads them on first use in any case.
"""

import sys
from types import ModuleType

_placeholders = [name for name in ("scipy.stats", "scipy.integrate") if name not in sys.modules]
sys.modules.update({name: ModuleType(name) for name in _placeholders})
try:
    import pyomo.common.dependencies  # noqa: F401
    import scipy  # noqa: F401
finally:
    for _name in _placeholders:
        del sys.modules[_name]

from pyomo.core import Binary, Block, ConcreteModel, Constraint, NonNegativeReals, Objective, Var  # noqa: E402
from pyomo.core.expr import EqualityExpression, InequalityExpression, LinearExpression, RangedExpression  # noqa: E402
from pyomo.repn import generate_standard_repn  # noqa: E402
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat  # noqa: E402

__all__ = [
    "Binary",
    "Block",
    "ConcreteModel",
    "Constraint",
    "EqualityExpression",
    "InequalityExpression",
    "LinearExpression",
    "LinearStandardFormCompiler",
    "NonNegativeReals",
    "Objective",
    "RangedExpression",
    "StandardFormFormat",
    "Var",
    "generate_standard_repn",
]
