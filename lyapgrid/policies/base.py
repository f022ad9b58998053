"""What a policy is, and what it reports."""

import copy
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

from lyapgrid.core.errors import SolveError
from lyapgrid.core.piece import Rules
from lyapgrid.physics.storage.equations import value_stored_energy
from lyapgrid.policies.commitment.day_ahead import DayAhead
from lyapgrid.solvers.dispatch import DispatchProgram
from lyapgrid.solvers.engine import Engine
from lyapgrid.solvers.scale import Scale
from lyapgrid.system import Array, Dispatch, Inputs, Observation, Study, System
from lyapgrid.system.audit import Audit, Verdict
from lyapgrid.system.builder import build_dispatch_model
from lyapgrid.system.observation import History

Hook = Callable[[Any, System], None]
AnyPolicy = TypeVar("AnyPolicy", bound="Policy")

AUDIT_FAILED = "audit failed"


@dataclass(frozen=True)
class Bound:
    """A guarantee: the long-run cost per slot is at most `value` above the best online policy's.

    `holds` says whether its assumptions held on this run, and `reason` why not. `value` is None where
    the theory gives no number.
    """

    value: float | None
    holds: bool
    reason: str = ""


@dataclass
class Report:
    """What a policy has to say after a run. `parameters` and `statistics` hold JSON values."""

    parameters: dict[str, Any] = field(default_factory=dict)
    statistics: dict[str, Any] = field(default_factory=dict)
    bound: Bound | None = None
    notes: list[str] = field(default_factory=list)


class Policy:
    """Decides each slot's dispatch. On its own it minimises the slot's cost; subclasses add to that.

    A run works on a copy of the policy, and calls `prepare` and `formulate` once. Each slot it calls
    `decide`, perhaps again after a failed audit, and then `record`. So whatever a policy learns or
    counts changes in `record`, and passes through `get_state` and `set_state` to survive a restart.
    A dataclass's fields are the options that a study file may set.
    """

    name: ClassVar[str] = "policy"
    relaxed: bool = False  # whether it may charge and discharge at once

    system: System
    program: DispatchProgram
    _engine: Engine
    _hooks: tuple[Hook, ...] = ()
    _storage_idle: ClassVar[bool] = False
    _foresight: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def prepare(self, system: System) -> None:
        """Derive parameters from the system, or raise InputError to refuse it."""

    def formulate(self, model: Any) -> None:
        """Add mutable parameters, constraints and objective terms to the one-slot Pyomo model."""

    def update(self, observation: Observation) -> None:
        """Set this slot's values of those parameters: `self.program["name"] = values`."""

    def decide(self, observation: Observation) -> Dispatch:
        """This slot's dispatch."""
        self.program.load(observation)
        self.update(observation)
        return self.program.solve()

    def record(self, observation: Observation, dispatch: Dispatch) -> None:
        """Take note of the dispatch that was carried out."""

    def get_state(self) -> dict[str, Any]:
        """All that `record` has changed, as JSON values."""
        return {}

    def set_state(self, state: dict[str, Any]) -> None:
        """Carry on from `get_state`."""

    def report(self) -> Report:
        """The parameters used, and the bound with its verdict on the run so far."""
        return Report()

    def with_hook(self, hook: Hook) -> Self:
        """A copy that calls `hook(model, system)` on each of its Pyomo models before it is compiled."""
        hooked = copy.copy(self)
        hooked._hooks = (*self._hooks, hook)
        return hooked

    def build_model(self, study: Study) -> Any:
        """The Pyomo model of the study's first slot, ready to print, change or solve."""
        running, system = started(self, study.system, Engine()), study.system
        history = History(system.input_layout, system.slots_per_day)
        history.append(study.inputs.values[0])
        inputs = Inputs(system.input_layout, study.inputs.values[0])
        announced = partial(study.announced, 0)
        first = Observation(0, study.time[0], inputs, system.initial_state(), history, announced, study.calendar)
        return model_of(running, first, day_ahead_of(running))

    def _model_of(self, observation: Observation) -> Any:
        """The model that decides a slot. Some policies choose among several, so the slot is tried."""
        try:
            self.decide(observation)
        except SolveError:
            if self._engine.last_program is None:
                raise
        return (self._engine.last_program or self.program).model

    @property
    def _run_scale(self) -> Scale:
        return self._engine.scale_for(self.system)

    def _build(self) -> None:
        """Compile the policy's programs. One with several, or with more slots, overrides this."""
        self.program = self._compile(self.formulate)

    def _formulated(self, formulate: Callable[[Any], None], slots: int = 1, rules: Rules | None = None) -> Any:
        model = build_dispatch_model(self.system, slots, rules or rules_of(self))
        model.name = self.name
        formulate(model)
        model.set_aside_empty_components()
        for hook in self._hooks:
            hook(model, self.system)
        return model

    def _compile(self, formulate: Callable[[Any], None], slots: int = 1) -> DispatchProgram:
        return DispatchProgram(self._formulated(formulate, slots), self.system, self._engine)


# What the layers above need of a policy. These are functions, so that a user's subclass may use any name.


def started(policy: AnyPolicy, system: System, engine: Engine) -> AnyPolicy:
    """A copy that is ready to run. Hooks are shared, since they may hold anything."""
    running = copy.deepcopy(policy, {id(policy._hooks): policy._hooks})
    running.system, running._engine = system, engine
    running.prepare(system)
    with _collector_paused():
        running._build()
    return running


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A new model is very many objects, and none is garbage. Pyomo's PauseGC fails when threads overlap."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def day_ahead_of(running: Policy) -> DayAhead | None:
    """What commits the units around which a started online policy dispatches, if the system has such units."""
    if running.system.commitment is None or running._foresight:
        return None
    return DayAhead(running.system, running._storage_idle, running._run_scale)


def audited(
    running: Policy, observation: Observation, audit: Audit, day_ahead: DayAhead | None = None
) -> tuple[Dispatch, Verdict]:
    """A started policy's decision, from the first solver whose answer passes the audit."""
    engine, scale = running._engine, running._run_scale
    passed_over = engine.passed_over
    try:
        while True:
            engine.has_reserve = False
            dispatch = day_ahead.decide(observation, running.decide) if day_ahead else running.decide(observation)
            if scale.is_too_coarse_for(dispatch.values):
                continue
            verdict = audit.check(observation.inputs, observation.state, dispatch, scale.tolerance_mw)
            if verdict.passed:
                return dispatch, verdict
            if not engine.has_reserve:
                raise SolveError(f"the audit refused the dispatch: {audit.worst()}", AUDIT_FAILED)
            engine.passed_over += 1
    finally:
        engine.passed_over = passed_over


def model_of(running: Policy, observation: Observation, day_ahead: DayAhead | None) -> Any:
    """The Pyomo model with which a started policy decides a slot."""
    if day_ahead:
        with suppress(SolveError):  # for the sake of any unplanned start
            day_ahead.decide(observation, running.decide)
    return running._model_of(observation)


def hooks_of(policy: Policy) -> tuple[Hook, ...]:
    return policy._hooks


def rules_of(policy: Policy) -> Rules:
    return Rules(overlap=policy.relaxed, storage_idle=policy._storage_idle, foresight=policy._foresight)


class ValuePolicy(Policy):
    """A policy that puts a price on stored energy, and leaves the rest to the dispatch."""

    def energy_value(self, observation: Observation) -> Array:
        """What one more MWh in each storage is worth, in money per MWh."""
        raise NotImplementedError(f"{type(self).__name__} must define energy_value")

    def formulate(self, model: Any) -> None:
        value_stored_energy(model)

    def update(self, observation: Observation) -> None:
        self.program["energy_value"] = self.energy_value(observation)
