"""The general method and its settings."""

from typing import Any

import attrs

import bcdopt
from bcdopt import State
from fdisac.methods.general import task
from fdisac.methods.general.designing import designed, in_chunks
from fdisac.methods.general.objective import GoalObjective
from fdisac.methods.general.units import RESERVED
from fdisac.model.beams import Beams
from fdisac.model.checks import InputError
from fdisac.model.limits import count
from fdisac.model.options import Options
from fdisac.model.problem import Problem
from fdisac.model.variable import Variable


def _as_variables(given: Any) -> tuple[Variable, ...]:
    variables = tuple(given) if isinstance(given, list | tuple) else (given,)
    names = {getattr(one, "name", "") for one in variables if isinstance(one, Variable)}
    if len(names) < len(variables) or not all(str(name).isidentifier() for name in names):
        raise InputError("variables must be fdisac.Variable instances with distinct names")
    if taken := names & set(RESERVED):
        raise InputError(f"a variable cannot be called {taken.pop()!r}: the method uses that name")
    return variables


@attrs.frozen(kw_only=True)
class GeneralMethod:
    """Any goal under any limits, on any hardware. Pass it to `fdisac.solve` as the method.

    `solve` sets the share of the goal that a start may still promise when it stops (`tolerance`,
    default 2e-5, or 2e-6 if the receive beams are variables), the limit on sweeps per run
    (`max_iterations`, default 300) and the seed.

    Attributes:
        random_starts: How many random starts to add to those that the method chooses. They
            never make a design worse.
        sensing_streams: Whether it may send streams that carry no data.
        variables: Any `Variable`s to choose along with the beams. A surface brings its own.
    """

    random_starts: int = attrs.field(default=0, validator=count(0))
    sensing_streams: bool = attrs.field(default=True, validator=attrs.validators.instance_of(bool))
    variables: tuple[Variable, ...] = attrs.field(default=(), converter=_as_variables)
    name = "general"
    serves = ("several users", "cross-link interference", "several targets", "clutter", "a surface")

    def __call__(self, problem: Problem, options: Options) -> Beams:
        def design(chunk: Problem) -> Beams:
            objective = self._objective(chunk, options)
            solver, starts = task.solver_of(objective, options), self._starts(objective, options)
            chosen = len(starts) - self.random_starts
            groups = starts[:chosen], starts[chosen:]
            return designed(chunk, solver, *groups, sensing_streams=self.sensing_streams)

        return in_chunks(problem, design)

    def nulls_si(self, problem: Problem, options: Options) -> bool:
        """Whether it keeps WᴴH_si P = 0, unless a cap replaces that."""
        return not self.variables and task.nulls_si(problem, options)

    def solver(self, problem: Problem, options: Options | None = None) -> bcdopt.Solver:
        """The engine, set up with the block and the objective of this goal."""
        options = options or Options()
        return task.solver_of(self._objective(problem, options), options)

    def state(self, problem: Problem, options: Options | None = None) -> State:
        """The first start, always a batch. docs/general.md lists its entries."""
        options = options or Options()
        return self._starts(self._objective(problem, options), options)[0]

    def _objective(self, problem: Problem, options: Options) -> GoalObjective:
        return task.objective_of(task.frame_of(problem.batched(), self.variables), options)

    def _starts(self, objective: GoalObjective, options: Options) -> list[State]:
        return task.starts_of(
            objective,
            options.seed,
            random_starts=self.random_starts,
            sensing_streams=self.sensing_streams,
        )
