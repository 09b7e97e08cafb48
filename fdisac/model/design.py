"""Beams together with the problem that they answer, and every figure of merit."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from fdisac.model.beams import History, Status
from fdisac.model.breakdown import Breakdown, breakdown
from fdisac.model.checks import Array, InputError
from fdisac.model.linalg import to_db
from fdisac.model.metrics import Score, rate, score, strongest_gain
from fdisac.model.options import Options, Weights
from fdisac.model.problem import Problem

TARGET_LOST_DB = 20.0
"""A design has given up the target when its echo is this far under that of beams aimed at it."""

SCALAR_FIELDS = (
    "objective",
    "upper_bound",
    "gap",
    "uplink_rate",
    "downlink_rate",
    "sum_rate",
    "tx_gain",
    "rx_gain",
    "echo_snr_db",
    "residual_si_db",
    "soi_over_si_db",
    "target_lost",
    "iterations",
    "status",
    "message",
)
"""The attributes of `Design` that hold one value per trial."""

BEAM_FIELDS = ("tx_beam", "rx_beam", "uplink_precoder", "downlink_combiner")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Design:
    """The result of `fdisac.solve`. Arrays have a trials axis only if the problem has one.

    Figures of merit are computed when first asked for, on `problem.truth` if there is one.
    The two beams of a link with several users have an axis of users before that of antennas.

    Attributes:
        problem: What was solved.
        options: The weights, floor and cap that were asked for.
        method: The method's name.
        tx_beam: p, with ‖p‖² ≤ P_d.
        rx_beam: w, with ‖w‖ = 1.
        uplink_precoder: ω, with ‖ω‖² ≤ P_u.
        downlink_combiner: u, with ‖u‖ = 1.
        status: A `Status` per trial.
        iterations: The sweeps that each trial took.
        history: The course of the method.
    """

    problem: Problem
    options: Options
    method: str
    tx_beam: Array
    rx_beam: Array
    uplink_precoder: Array
    downlink_combiner: Array
    status: Any
    iterations: Any
    history: History
    _bound: Callable[["Design"], Array]

    @property
    def weights(self) -> Weights:
        """The weights of the objective."""
        return self.options.weights

    @cached_property
    def score(self) -> Score:
        """The linear figures from which all others follow."""
        beams = (getattr(self, name) for name in BEAM_FIELDS)
        return score(self.problem.truth or self.problem, *beams)

    @property
    def objective(self) -> Any:
        """f."""
        return self.score.objective(self.weights)

    @cached_property
    def upper_bound(self) -> Any:
        """A proven bound on the f of any design that keeps the same null or cap, and floor."""
        return self._bound(self)[()]

    @property
    def gap(self) -> Any:
        """1 − f/bound: the optimum is at most this share of the bound above f."""
        bound = self.upper_bound
        return (bound - self.objective) / np.where(bound > 0, bound, 1.0)

    @property
    def uplink_rate(self) -> Any:
        """R_u, in bit/s/Hz."""
        return self.score.uplink_rate

    @property
    def downlink_rate(self) -> Any:
        """R_d, in bit/s/Hz."""
        return self.score.downlink_rate

    @property
    def sum_rate(self) -> Any:
        """R_u + R_d, in bit/s/Hz."""
        return self.uplink_rate + self.downlink_rate

    @property
    def tx_gain(self) -> Any:
        """|bᴴp|²/P_d, from 0 to N_t."""
        return self.score.tx_gain

    @property
    def rx_gain(self) -> Any:
        """|aᴴw|², from 0 to N_r."""
        return self.score.rx_gain

    @property
    def echo_snr_db(self) -> Any:
        """|wᴴH_r p|²/σ_u², per sample."""
        return to_db(self.score.echo_snr)

    @property
    def residual_si_db(self) -> Any:
        """|wᴴH_si p|²/σ_u². Below about −200 dB it is rounding, not physics."""
        return to_db(self.score.residual_si)

    @property
    def soi_over_si_db(self) -> Any:
        """The signals of interest, uplink and echo, over the residual SI."""
        return to_db(self.score.uplink_snr + self.score.echo_snr) - self.residual_si_db

    @cached_property
    def _breakdown(self) -> Breakdown:
        beams = (getattr(self, name) for name in BEAM_FIELDS)
        return breakdown(self.problem.truth or self.problem, *beams)

    @property
    def uplink_rates(self) -> Array:
        """The rate of each uplink user, along the last axis."""
        return rate(self._breakdown.uplink_sinr)

    @property
    def downlink_rates(self) -> Array:
        """The rate of each downlink user."""
        return rate(self._breakdown.downlink_sinr)

    @property
    def tx_gains(self) -> Array:
        """The transmit gain towards each target."""
        return self._breakdown.tx_gain

    @property
    def rx_gains(self) -> Array:
        """The receive gain towards each target, against noise and clutter."""
        return self._breakdown.rx_gain

    @property
    def echo_snrs_db(self) -> Array:
        """The echo SNR of each target. `echo_snr_db` is the least."""
        return to_db(self._breakdown.echo_snr)

    @property
    def clutter_db(self) -> Any:
        """The clutter over the noise, in the receive beam that has most."""
        return to_db(self._breakdown.clutter.max(axis=-1))

    @property
    def mean_residual_si_db(self) -> Any:
        """The residual SI to expect from the problem's own H_si and its stated uncertainty."""
        beams = (getattr(self, name) for name in BEAM_FIELDS)
        return to_db(score(self.problem, *beams).residual_si)

    @cached_property
    def _echo_loss_db(self) -> Any:
        real = self.problem.truth or self.problem
        aimed = to_db(strongest_gain(real, "h_radar") * real.downlink_power / real.noise_power)
        if real.targets == 1:
            return aimed[..., 0] - self.echo_snr_db
        # Beams that M targets share give each 1/M² of the echo.
        return (aimed - self.echo_snrs_db).max(axis=-1) - to_db(real.targets**2)

    @property
    def target_lost(self) -> Any:
        """Whether no floor was set and the echo is over 20 dB under that of aimed beams."""
        return (self._echo_loss_db > TARGET_LOST_DB) & (self.options.min_echo_snr_db is None)

    @property
    def message(self) -> Any:
        """The status of each trial in words, with its figures and a remedy."""
        describe = np.frompyfunc(self._describe, 4, 1)
        status = np.asarray(self.status, dtype=object)
        return describe(status, self.echo_snr_db, self.target_lost, self._echo_loss_db)

    def _describe(self, status: Status, echo_db: float, lost: bool, loss_db: float) -> str:
        if status is Status.FLOOR_UNREACHABLE:
            return (
                f"An echo SNR of {self.options.min_echo_snr_db:g} dB cannot be reached; the most "
                f"that can is {echo_db:.2f} dB, which this design gives. Lower min_echo_snr_db."
            )
        if status is Status.FAILED:
            if (self.options.min_echo_snr_db, self.options.max_residual_si_db) == (None, None):
                return "The method failed on this trial: check the scale of its channels."
            return "The method gave no beams that keep the floor or cap that was set."
        if lost and self.problem.features:
            return (
                f"{status.message} This design has given up a target: its echo is {loss_db:.0f} dB "
                "under that of beams aimed at it. Raise the weights of the gains."
            )
        if lost:
            return (
                f"{status.message} This design has given up the target: its echo SNR is "
                f"{echo_db:.1f} dB, {loss_db:.0f} dB under that of beams aimed at it. "
                "Set a floor with min_echo_snr_db (--min-echo-snr-db)."
            )
        return status.message

    def __getitem__(self, index: Any) -> Self:
        """One trial (without a trials axis), or several by slice, indices or mask."""
        if self.problem.trials is None:
            raise InputError("this design has no trials axis to index")
        fields = {name: getattr(self, name)[index] for name in (*BEAM_FIELDS, "status")}
        iterations = self.iterations[index]
        history = History(self.history.objective[index][..., : np.max(iterations, initial=0)])
        return attrs.evolve(
            self, problem=self.problem[index], iterations=iterations, history=history, **fields
        )

    def __repr__(self) -> str:
        return (
            f"Design(method={self.method!r}, trials={self.problem.trials}, "
            f"median objective={np.median(self.objective):.6g})"
        )
