"""What the model raises."""


class InstanceError(ValueError):
    """The instance or the options are malformed. The message names the entry and the remedy."""


class InfeasibleError(Exception):
    """No siting can take all the waste. The message says why, in tonnes and site names."""


class SolverError(RuntimeError):
    """The solver failed, or gave an answer that did not pass the independent recheck."""


class ClusterError(RuntimeError):
    """The worker processes or the Dask cluster cannot do the work. The message gives the remedy."""
