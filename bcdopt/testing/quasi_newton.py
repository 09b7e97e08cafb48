"""The check of a `QuasiNewtonBlock`: its gradients, and its step against CVXPY."""

from collections.abc import Iterator

import numpy as np

from bcdopt.block import with_variables
from bcdopt.errors import ReferenceFailure
from bcdopt.objective import Objective, residuals_of
from bcdopt.quasi_newton import QuasiNewton, QuasiNewtonBlock
from bcdopt.quasi_newton.layout import Layout
from bcdopt.schedules import PenaltySchedule
from bcdopt.solver import Solver
from bcdopt.state import Array, State, assembled, squared_norms
from bcdopt.stopping import Stopping
from bcdopt.testing.failure import CheckFailure
from bcdopt.testing.gradients import gradient_fault
from bcdopt.testing.probe import Probe

_SWEEPS = 4
_SHORT_STEP = 1e-3


def check_quasi_newton(
    block: QuasiNewtonBlock,
    objective: Objective,
    state: State,
    rtol: float,
    atol: float | None,
    seed: int,
) -> None:
    """`check_block` for a block whose subproblem is only tangent to the Objective."""
    with np.errstate(all="ignore"):
        for when, batch in _stages(block, state.batched(), seed):
            together = block.step(batch).direction
            for row, among_others in enumerate(together):
                one = batch[row]
                alone = one.batched()
                step = block.step(alone).direction
                gradients = {name: g[0] for name, g in block.tangent(alone).gradients.items()}
                move = {name: d[0] for name, d in Layout(alone, block.moves).split(step).items()}
                try:
                    fault = gradient_fault(objective, one, gradients, move, rtol, seed)
                    fault = fault or _step_fault(block, one, step[0], among_others, rtol, atol)
                except ReferenceFailure as error:
                    raise CheckFailure(block, f"not checked, because {error}", one) from error
                if fault:
                    raise CheckFailure(block, f"{when}, {fault}", one)


def _stages(block: QuasiNewtonBlock, given: State, seed: int) -> Iterator[tuple[str, State]]:
    """The batches to check on, each with the words that place it."""
    memory = set(block.variables) - set(block.moves)
    bare = assembled(given.batch_size, {n: v for n, v in vars(given).items() if n not in memory})
    fresh = with_variables(bare, [block])
    prices = PenaltySchedule().start(fresh, residuals_of(block.objective, fresh))
    yield "with an empty memory", fresh.replace(**prices)
    if (moved := _off_the_optimum(block, fresh.replace(**prices), seed)) is not None:
        yield "moved off the optimum", moved
    if any(name in given for name in memory):
        yield "with the state's memory", with_variables(given, [block]).replace(**prices)
    schedule, stopping = QuasiNewton(block=block), Stopping(max_sweeps=_SWEEPS)
    later = Solver([block], block.objective, schedule=schedule, stopping=stopping).solve(bare).state
    yield "after some sweeps", later.replace(**prices)
    if prices:  # The batch then takes the block's proposal, and a problem alone does not.
        yield "after some sweeps, at the schedule's prices", later.replace(**schedule.prices(later))


def _off_the_optimum(block: QuasiNewtonBlock, batch: State, seed: int) -> State | None:
    """`batch` with its variables shaken, if some problem's step is too short to show a fault."""
    length = squared_norms(block.step(batch).direction)
    if not np.any(length <= _SHORT_STEP**2 * sum(squared_norms(batch[n]) for n in block.moves)):
        return None
    generator = np.random.default_rng(seed)
    shaken = {n: batch[n] * generator.uniform(0.8, 1.2, batch[n].shape[1:]) for n in block.moves}
    return batch.replace(**block.retract(batch, shaken))


def _step_fault(
    block: QuasiNewtonBlock,
    one: State,
    alone: Array,
    together: Array,
    rtol: float,
    atol: float | None,
) -> str:
    if not np.isfinite(alone).all():
        return "the step is not finite: the curvature must be positive definite"
    probe = Probe(block.reference(one), rtol, atol)
    step = {"step": alone}
    fault = probe.miss(probe.measure(step)) or probe.mismatch(step, {"step": together})
    return fault and f"the step {fault}"
