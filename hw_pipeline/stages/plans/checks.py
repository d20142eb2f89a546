"""What can be found wrong with the planning's input before a run."""

from contextlib import suppress

from hw_model.errors import InfeasibleError
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Checked
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.stages.parameters import event_warnings
from hw_pipeline.study.loading import FILE


def check_what_ifs(given: Given) -> Checked:
    settings, sites = given.settings, given.table("sites.sites")
    known = set(sites.site_id)
    remedy = f"Use an id from {settings.sites_source}."
    if len(proposed := sites.site_id[sites.is_proposed]):
        remedy = f"Use a listed site's id, or one on a plot that `hw propose` lists, such as {proposed.iloc[0]}."
    problems = [
        Problem(FILE, f'`what_if.{name}` names "{site}", which is no site.', remedy)
        for name, siting in settings.what_if.items()
        for site in siting
        if site not in known
    ]
    if problems:
        raise InputError(problems)
    return Checked()


def check_brief(study: Given) -> Checked:
    """The model's own limits, and users' rules. Only planning can tell whether the least cost is below zero."""
    from hw_model.uncertainty.income import may_earn
    from hw_pipeline.stages.plans.planning import load_brief, plan_study

    check_what_ifs(study)
    brief = load_brief(study)
    if may_earn(brief, hauls_are_priced=study.settings.fleet is None):
        with suppress(InfeasibleError):  # the other checks say what arithmetic shows of that
            plan_study(study, lambda _: None)
    return Checked()


def check_events(study: Given) -> Checked:
    return Checked(event_warnings(study.table("parameters.shortfalls"), study.settings.sites_source))


def check_fleet(study: Given) -> Checked:
    if study.settings.fleet is None:
        return Checked()
    from hw_pipeline.stages.parameters.instance import load_instance
    from hw_pipeline.stages.plans.drives import load_drives, out_of_reach

    drives = load_drives(study)
    if reasons := out_of_reach(study.settings, load_instance(study), drives):
        raise InfeasibleError("\n".join(reasons))
    return Checked(drives.warnings, {"fleet": f"{drives.haulage.visits.sum():,.0f} collections a year"})
