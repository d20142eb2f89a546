"""What all assets share: a blocking check that lists the offending rows, and metadata for the UI."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import dagster as dg

from hw_model.errors import InfeasibleError, InstanceError, SolverError
from hw_pipeline.defs.internals import PlainFailure, interrupt_behind
from hw_pipeline.problems import InputError, Problem, RunError
from hw_pipeline.warehouse.schema import RELATIONS
from hw_pipeline.wording import one_line

if TYPE_CHECKING:
    from hw_pipeline.workflows.pipeline import Pipeline

log = logging.getLogger("hw")

VALID, FEASIBLE, NO_WARNINGS = "input_is_valid", "plan_is_feasible", "no_warnings"
_CHECKS = {
    VALID: "The files and settings that this step reads can be used. Lists each problem with its row.",
    FEASIBLE: "Some siting can take all the waste. Says which tier, type or hospital falls short.",
    NO_WARNINGS: "Nothing in this step's data looked doubtful. A warning does not stop the run, and a note passes.",
}


@dataclass(frozen=True)
class Done:
    summary: str
    version: str = "unused"
    recomputed: bool = False
    warnings: Sequence[Problem] = ()
    row_count: int | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    shortfall: str = ""  # why no plan is feasible, although the work itself was done


def step(
    name: str,
    description: str,
    work: Callable[["Pipeline"], Done],
    *,
    group: str,
    kinds: set[str],
    after: Sequence[str] = (),
    relation: str | None = None,
    checks_feasibility: bool = False,
    stops_if_infeasible: bool = True,
) -> dg.AssetsDefinition:
    """An asset that does `work`, and turns its errors and warnings into checks."""
    checks = [VALID, FEASIBLE, NO_WARNINGS] if checks_feasibility else [VALID, NO_WARNINGS]
    blocking = [VALID, FEASIBLE] if stops_if_infeasible else [VALID]

    @dg.asset(
        name=name,
        description=description,
        group_name=group,
        deps=after,
        kinds=kinds,
        metadata={"dagster/column_schema": _schema(relation)} if relation else None,
        check_specs=[
            dg.AssetCheckSpec(check, asset=name, description=_CHECKS[check], blocking=check in blocking)
            for check in checks
        ],
        required_resource_keys={"study"},
        output_required=False,
    )
    def asset(context: dg.AssetExecutionContext) -> Iterator[Any]:
        started = time.perf_counter()
        failed: dict[str, Sequence[Problem]] = {VALID: ()}  # a check that did not run has no entry
        try:
            done = work(context.resources.study)
        except InputError as error:
            failed[VALID] = error.problems
        except InstanceError as error:
            failed[VALID] = [Problem("study", str(error))]
        except InfeasibleError as error:
            failed[FEASIBLE] = [Problem("study", str(error))]
        except (RunError, SolverError) as error:
            raise PlainFailure(str(error)) from None
        except Exception as error:
            if interrupt := interrupt_behind(error):
                raise interrupt from None
            raise
        else:
            failed[NO_WARNINGS] = done.warnings
            failed[FEASIBLE] = [Problem("study", done.shortfall)] if done.shortfall else []
            seconds = time.perf_counter() - started
            state = f"{seconds:.1f} s" if done.recomputed else "unchanged"
            log.info("%-11s %s (%s)", name, done.summary, state, extra={"is_step": True})
            yield _materialised(done)
        yield from (_verdict(check, failed[check]) for check in checks if check in failed)
        if problems := [problem for check in blocking for problem in failed.get(check, ())]:
            raise PlainFailure("\n".join(map(str, problems)))

    return asset


def _materialised(done: Done) -> dg.MaterializeResult[None]:
    metadata = {"summary": done.summary, "recomputed": done.recomputed, **done.metadata}
    if done.row_count is not None:
        metadata["dagster/row_count"] = done.row_count
    return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(done.version))


def _verdict(check: str, problems: Sequence[Problem]) -> dg.AssetCheckResult:
    types = {"source": "string", "row": "int", "message": "string", "remedy": "string"}
    rows = [dg.TableRecord({name: getattr(problem, name) for name in types}) for problem in problems]
    columns = [dg.TableColumn(name, kind) for name, kind in types.items()]
    faults = [problem for problem in problems if not problem.is_note]
    return dg.AssetCheckResult(
        check_name=check,
        passed=not faults,
        severity=dg.AssetCheckSeverity.WARN if check == NO_WARNINGS else dg.AssetCheckSeverity.ERROR,
        description=_as_code(str(faults[0])) if faults else None,
        metadata={"problems": dg.MetadataValue.table(rows, dg.TableSchema(columns))} if problems else {},
    )


def _as_code(text: str) -> str:
    """The UI reads a description as Markdown, and a problem quotes users' text."""
    quote = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{quote} {one_line(text)} {quote}"


def _schema(relation: str) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(c.name, c.type, c.comment) for c in RELATIONS[relation].columns])
