"""Train the adaptive policy on history, and keep what it saw in a file."""

import math
from pathlib import Path
from typing import Any

from lyapgrid.errors import InputError
from lyapgrid.policies.adaptive import Adaptive
from lyapgrid.policies.experience import Experience
from lyapgrid.simulation.simulator import Run
from lyapgrid.simulation.stored import read_sealed, sealed, write_json
from lyapgrid.system import Study

_KIND = "trained policy"


def experience_of(policy: Adaptive, history: Study, solver: Any, solver_options: dict[str, Any] | None) -> Experience:
    """Earlier slots than the policy remembers are not run."""
    if not isinstance(history, Study):
        raise InputError(f"must be a Study, not {history!r:.80}", "history")
    if not history.fleet.usable.any():
        raise InputError("has no storage with both a capacity and a rating, so there is nothing to learn", history.name)
    start = max(history.slots - math.ceil(policy.memory_days * history.slots_per_day) - 1, 0)
    learner = Adaptive(memory_days=policy.memory_days, trained=policy.trained)  # planning ahead would teach no more
    learner._hooks = policy._hooks
    run = Run(history.window(start), learner, solver, solver_options)
    run.complete()
    assert isinstance(run.controller.policy, Adaptive)
    return run.controller.policy._experience()


def write_experience(experience: Experience, path: Path) -> None:
    contents = {
        "slot_minutes": experience.slot_minutes,
        "storages": [unit.model_dump() for unit in experience.storages],
        "last_time": experience.last_time,
        "slots": experience.slots.values,
    }
    write_json(path, sealed(_KIND, contents))


def read_experience(path: Path) -> Experience:
    document = read_sealed(_KIND, path)
    try:
        return Experience(**{key: document[key] for key in Experience.model_fields if key in document})
    except InputError as error:
        raise error.within(file=path) from None
