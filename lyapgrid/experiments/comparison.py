"""Several policies on the same draw, side by side."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from lyapgrid.errors import InputError, SolveError
from lyapgrid.policies.base import Policy
from lyapgrid.policies.registry import resolve_policy
from lyapgrid.simulation.result import Result
from lyapgrid.simulation.simulator import simulate
from lyapgrid.simulation.summary import summarise
from lyapgrid.system import Study

Policies = Iterable[Policy | str] | Mapping[str, Policy | str]

COLUMNS = [
    *("total_cost", "average_cost", "saving", "captured", "unserved_mwh", "curtailed_mwh"),
    *("max_violation", "bound", "bound_holds", "solver", "seconds"),
]


def compare(
    study: Study, policies: Policies, solver: Any = "auto", *, solver_options: dict[str, Any] | None = None
) -> pd.DataFrame:
    """One row per policy. To compare settings of one policy, pass a mapping from labels to policies.

    `saving` is against no storage, which is run if it is not listed. `captured` is that saving as a
    share of the clairvoyant's, and NaN unless the clairvoyant is listed.
    """
    chosen = labelled(policies, study)
    results = {label: simulate(study, p, solver, solver_options=solver_options) for label, p in chosen.items()}
    return comparison_table(results, no_storage_cost(study, results, solver, solver_options))


def labelled(policies: Policies, study: Study) -> dict[str, Policy]:
    if isinstance(policies, Mapping):
        return {label: resolve_policy(policy, study) for label, policy in policies.items()}
    chosen: dict[str, Policy] = {}
    for entry in [policies] if isinstance(policies, str) else policies:
        policy = resolve_policy(entry, study)
        if policy.name in chosen:
            raise InputError(f"policy {policy.name!r} is listed twice")
        chosen[policy.name] = policy
    return chosen


def no_storage_cost(
    study: Study, results: Mapping[str, Result], solver: Any, solver_options: dict[str, Any] | None
) -> float | None:
    """None where the study cannot be run without storage."""
    for result in results.values():
        if result.policy == "none":
            return result.total_cost
    with suppress(SolveError):
        return simulate(study, "none", solver, solver_options=solver_options).total_cost
    return None


def comparison_table(results: Mapping[str, Result], baseline: float | None) -> pd.DataFrame:
    rows = summarise(results, baseline)
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="policy"), columns=COLUMNS)
    return table.astype(dict.fromkeys(("saving", "captured", "bound"), float))
