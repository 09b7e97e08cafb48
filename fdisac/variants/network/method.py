"""Run every start of every trial as one batch, and keep each trial's best."""

import math

import attrs
import numpy as np

import bcdopt
from bcdopt import State
from fdisac.methods import engine
from fdisac.methods.certified import CertifiedMethod
from fdisac.model.beams import Beams
from fdisac.model.checks import Array, integer
from fdisac.model.options import Options
from fdisac.model.problem import Problem
from fdisac.variants.choice import first_best
from fdisac.variants.network import blocks, starts
from fdisac.variants.network.feasibility import restored
from fdisac.variants.network.links import interfering, tx_beam
from fdisac.variants.network.objective import NetworkObjective
from fdisac.variants.network.schedule import EntrywisePenalty
from fdisac.variants.network.units import data_state

TOLERANCE = 1e-5
MAX_SWEEPS = 300
_CHUNK_ENTRIES = 2**20


@attrs.frozen(kw_only=True)
class MultiUserMethod:
    """Any number of users, targets and scatterers, with WᴴH_si P = 0.

    `solve` sets the relative change at which a start stops (`tolerance`, default 1e-5), the
    limit on sweeps per start (`max_iterations`, default 300) and the seed of random starts.

    Attributes:
        starts: How many starts to try, besides one at the certified design for the first users
            and some with users silent.
    """

    starts: int = attrs.field(default=16, validator=integer(1))
    name = "multi-user"
    serves = ("several users", "cross-link interference", "several targets", "clutter")
    robust = False

    def __call__(self, problem: Problem, options: Options) -> Beams:
        options.refuse_limits(self.name)
        one = data_state(problem[:1], options.weights, robust=self.robust)
        vectors = (problem.uplink_users + problem.downlink_users) * (one.h_echo.shape[3] + 2)
        antennas = max(problem.rx_antennas, problem.tx_antennas)
        size = max(_CHUNK_ENTRIES // (self.starts * antennas * (antennas + 4 * vectors)), 1)
        chunks = (problem[first : first + size] for first in range(0, len(problem.h_si), size))
        return engine.joined([self._design(chunk, options) for chunk in chunks])

    def solver(self, state: State, options: Options | None = None) -> bcdopt.Solver:
        """The engine, set up for the six blocks and the links that `state` has."""
        options = options or Options()
        tolerance = TOLERANCE if options.tolerance is None else options.tolerance
        return bcdopt.Solver(
            [
                blocks.RxBeams(),
                blocks.UplinkPrecoders(),
                blocks.TxDirections(),
                blocks.TxAmplitudes(),
                blocks.DownlinkCombiners(),
                blocks.Interference([link.name for link in interfering(state)]),
            ],
            NetworkObjective(),
            schedule=EntrywisePenalty(tolerance=tolerance),
            stopping=bcdopt.Stopping(
                relative_change=tolerance, max_sweeps=options.max_iterations or MAX_SWEEPS
            ),
        )

    def states(self, problem: Problem, options: Options | None = None) -> list[State]:
        """The starts, each a batch of all trials. The first is at the certified design."""
        problem, options = problem.batched(), options or Options()
        data = data_state(problem, options.weights, robust=self.robust)
        single = CertifiedMethod()(problem, Options(weights=options.weights, seed=options.seed))
        first = starts.alone(data, single.rx_beam, single.tx_beam)
        return [first, *starts.scattered(data, self.starts, options.seed)]

    def _design(self, problem: Problem, options: Options) -> Beams:
        batch, trials = State.join(self.states(problem, options)), len(problem.h_si)
        result = self.solver(batch, options).solve(batch)
        final, values = restored(result.state)
        values = np.where(result.failed | ~np.isfinite(values), -1.0, values)
        rows = first_best(values.reshape(-1, trials).T) * trials + np.arange(trials)
        final = final[rows]

        def shaped(beams: Array, budget: float = 1.0) -> Array:
            return math.sqrt(budget) * (beams if beams.shape[1] > 1 else beams[:, 0])

        return engine.beams_from(
            result[rows],
            tx_beam=shaped(tx_beam(final), problem.downlink_power),
            rx_beam=shaped(final.rx_beam),
            uplink_precoder=shaped(final.uplink_precoder, problem.uplink_power),
        )


@attrs.frozen(kw_only=True)
class MultiTargetMethod(MultiUserMethod):
    """`MultiUserMethod` under the name of its other use: targets and clutter are paths too."""

    name = "multi-target"


@attrs.frozen(kw_only=True)
class RobustMethod(MultiUserMethod):
    """Also counts the mean SI that the problem's stated error in H_si leaves, as more paths."""

    name = "robust"
    robust = True
