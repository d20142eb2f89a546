"""Single questions to the model, each of an instance that stands for its own study."""

from hw_model.clock import Clock
from hw_model.explain import diagnosis, headroom
from hw_model.solving import extensive
from hw_model.solving.extensive import Effort
from hw_model.solving.fast_first import solve_fast_first
from hw_model.solving.model import Model


def price(instance, siting, objective, solver="auto"):
    return Model.of(instance, solver).price(instance, siting, objective)


def evaluate(instance, siting, objective, solver="auto"):
    return Model.of(instance, solver).flows(instance, siting, objective, confirmed=True)


def minimise(instance, objective, solver="auto", **how):
    return Model.of(instance, solver).minimise(instance, objective, **how)


def search(instance, objective, gap=1e-4, time_limit_s=None, starts=(), progress=None):
    """Without the breaking of ties, and whatever the sign of the value."""
    effort = Effort(gap, Clock(time_limit_s), tuple(starts), progress)
    return solve_fast_first(Model.of(instance)._solvers, instance, objective, effort)


def solve_extensive(instance, objective, gap=1e-4, time_limit_s=None, starts=()):
    effort = Effort(gap, Clock(time_limit_s), tuple(starts))
    return extensive.solve_extensive(Model.of(instance, "extensive")._solvers, instance, objective, effort)


def assigner_of(year, siting, objective):
    return Model.of(year).assigner(year, siting, objective)


def explain_infeasibility(instance, siting=None, **how):
    return diagnosis.explain_infeasibility(Model.of(instance), instance, siting, **how)


def growth_headroom(instance, siting):
    return headroom.growth_headroom(Model.of(instance), instance, siting)


def stranded_t(instance, siting):
    return headroom.stranded_t(Model.of(instance), instance, siting)
