"""A policy in operation: one observation in, audited set-points out. The simulator runs this same object."""

from collections import Counter
from datetime import datetime
from typing import Any

import numpy as np

from lyapgrid.errors import InputError, SolveError
from lyapgrid.policies.base import Policy
from lyapgrid.policies.registry import resolve_policy
from lyapgrid.simulation.audit import Audit, Verdict
from lyapgrid.solvers.engine import Engine
from lyapgrid.system import Array, Dispatch, Inputs, Observation, State, Study
from lyapgrid.system.observation import Announced, History

FORMAT = 1
AUDIT_FAILED = "audit failed"

# Every so many slots the solvers go on from their saved memory alone. A controller restored at such a
# slot then repeats the unbroken run to the last bit.
RESTART_SLOTS = 256


class Controller:
    """Runs a policy slot by slot: it keeps the state, audits each dispatch, and can be saved as JSON."""

    def __init__(
        self,
        study: Study,
        policy: Policy | str,
        solver: Any = "auto",
        solver_options: dict[str, Any] | None = None,
    ) -> None:
        self.system = system = study.system
        self._engine = Engine(solver, solver_options)
        self.policy = resolve_policy(policy, study)._started(system, self._engine)
        self._audit = Audit(system, allow_overlap=self.policy.relaxed)
        self._history = History(system.input_layout, system.slots_per_day)
        self._input_layout = system.input_layout
        self.slot = 0
        self.max_violation = 0.0
        self.state = system.initial_state()
        self.state.values.flags.writeable = False

    def _observe(self, values: Array, time: datetime, announced: Announced | None) -> Observation:
        """`values` is a read-only row of inputs."""
        self._history.append(values)
        return Observation(self.slot, time, Inputs(self._input_layout, values), self.state, self._history, announced)

    def _advance(self, values: Array, time: datetime, announced: Announced | None) -> Dispatch:
        """Decide one slot and move the state. After an error, nothing has changed."""
        observation = self._observe(values, time, announced)
        try:
            if self.slot % RESTART_SLOTS == 0:
                for program in self._engine.programs:
                    program.recall(program.memory())
            dispatch, verdict = self._audited(observation)
            self.policy.record(observation, dispatch)
        except BaseException:
            self._history.drop_last()
            raise
        self.state = verdict.state
        self.slot += 1
        if verdict.violation > self.max_violation:
            self.max_violation = float(verdict.violation)
        return dispatch

    def _audited(self, observation: Observation) -> tuple[Dispatch, Verdict]:
        """The policy's decision, from the first solver whose answer passes the audit."""
        engine = self._engine
        try:
            while True:
                engine.has_reserve = False
                dispatch = self.policy.decide(observation)
                verdict = self._audit.check(observation.inputs, observation.state, dispatch)
                if verdict.passed:
                    return dispatch, verdict
                if not engine.has_reserve:
                    raise SolveError(f"the audit refused the dispatch: {self._audit.worst()}", AUDIT_FAILED)
                engine.passed_over += 1
        finally:
            engine.passed_over = 0

    def get_state(self) -> dict[str, Any]:
        """Everything needed to carry on, as JSON values."""
        return {
            "format": FORMAT,
            "policy": self.policy.name,
            "slot": self.slot,
            "max_violation": self.max_violation,
            "state": self.state.values.tolist(),
            "history": self._history.recent().tolist(),
            "policy_state": self.policy.get_state(),
            "solves": dict(self._engine.solves),
            "fallbacks": dict(self._engine.fallbacks),
            "warm_starts": [program.memory() for program in self._engine.programs],
        }

    def set_state(self, saved: dict[str, Any]) -> None:
        """Carry on from `get_state` of a controller with the same study and policy."""
        if saved.get("format") != FORMAT:
            raise InputError(f"must be {FORMAT}, not {saved.get('format')!r}", "format")
        self.slot, self.max_violation = saved["slot"], saved["max_violation"]
        self.state = State(self.system.state_layout, np.array(saved["state"], dtype=float))
        self.state.values.flags.writeable = False
        self._history = History(self._input_layout, self.system.slots_per_day)
        for row in saved["history"]:
            self._history.append(np.array(row, dtype=float))
        self.policy.set_state(saved["policy_state"])
        self._engine.solves, self._engine.fallbacks = Counter(saved["solves"]), Counter(saved["fallbacks"])
        for program, memory in zip(self._engine.programs, saved["warm_starts"], strict=True):
            program.recall(memory)
