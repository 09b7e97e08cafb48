"""`solve`: choose a method, run it, check its answer and wrap it as a `Design`."""

import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fdisac.model.beams import Beams, History, Status
from fdisac.model.checks import Array, InputError, unknown_name
from fdisac.model.design import Design
from fdisac.model.linalg import energy, unit
from fdisac.model.options import Options, Weights
from fdisac.model.problem import Problem

Method = Callable[[Problem, Options], Beams]
"""A method gets a problem that always has a trials axis."""

METHODS = {
    "certified": "fdisac.methods.certified:CertifiedMethod",
    "paper": "fdisac.methods.paper:PaperMethod",
    "nsp": "fdisac.methods.baselines:NspMethod",
    "radar-only": "fdisac.methods.baselines:RadarOnlyMethod",
    "comm-only": "fdisac.methods.baselines:CommOnlyMethod",
}
"""Where each named method lives. They are imported on first use, to keep start-up short."""


def find_method(method: str | Method) -> Method:
    """The method of that name with its default settings; a callable as it is."""
    if isinstance(method, type):
        raise InputError(f"method must be an instance: write {method.__name__}()")
    if callable(method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method", method, METHODS)
    module, name = METHODS[method].split(":")
    return getattr(importlib.import_module(module), name)()


def method_name(method: Method) -> str:
    """The `name` of a method, or else the name of its function or class."""
    return str(getattr(method, "name", getattr(method, "__name__", type(method).__name__)))


def solve(
    problem: Problem,
    method: str | Method = "certified",
    weights: Weights | None = None,
    *,
    min_echo_snr_db: float | None = None,
    max_residual_si_db: float | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
) -> Design:
    """Design the beams of every trial of `problem`.

    Args:
        problem: The channels and budgets.
        method: A name ("certified", "paper", "nsp", "radar-only", "comm-only" or a variant),
            a configured method such as `PaperMethod(penalty=1e-3)`, or your own function
            `(problem, options) -> Beams`.
        weights: The weights of the objective. Default: all one.
        min_echo_snr_db: A floor on the echo SNR.
        max_residual_si_db: A cap on residual SI over the noise, in place of the exact null.
        max_iterations: The limit on sweeps. Default: the method's own.
        tolerance: The relative change of the objective at which to stop. Default: the method's own.
        seed: Seeds random starts. A trial's result does not depend on the rest of its batch.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a fdisac.Problem, such as Scenario().draw(), "
            f"not {type(problem).__name__}"
        )
    options = Options(
        weights=Weights() if weights is None else weights,
        min_echo_snr_db=min_echo_snr_db,
        max_residual_si_db=max_residual_si_db,
        max_iterations=max_iterations,
        tolerance=tolerance,
        seed=seed,
    )
    run = find_method(method)
    batch = problem.batched()
    design = _design(batch, options, method_name(run), run(batch, options))
    return design if problem.trials is not None else design[0]


def _design(problem: Problem, options: Options, name: str, beams: Beams) -> Design:
    if not isinstance(beams, Beams):
        raise InputError(f"method {name!r} must return fdisac.Beams, not {type(beams).__name__}")
    trials = len(problem.h_si)
    failed = np.zeros(trials, bool)

    def checked(field: str, size: int, budget: float = math.inf) -> Array:
        beam = np.asarray(getattr(beams, field), np.complex128)
        if beam.shape != (trials, size):
            raise InputError(
                f"method {name!r} returned {field} of shape {beam.shape}, not {(trials, size)}"
            )
        broken: Any = ~np.isfinite(beam).all(axis=-1)
        failed[broken] = True
        beam = np.where(broken[:, None], 0, beam)
        if (energy(beam) > budget * (1 + 1e-6)).any():
            raise InputError(f"method {name!r} returned {field} over its power budget")
        return beam

    tx_beam = checked("tx_beam", problem.tx_antennas, problem.downlink_power)
    rx_beam = unit(checked("rx_beam", problem.rx_antennas))
    if beams.uplink_precoder is None:
        matched = unit(np.vecmat(rx_beam, problem.h_uplink).conj())
        precoder = math.sqrt(problem.uplink_power) * matched
    else:
        precoder = checked("uplink_precoder", problem.h_uplink.shape[-1], problem.uplink_power)
    if beams.downlink_combiner is None:
        combiner = np.matvec(problem.h_downlink, tx_beam)
    else:
        combiner = checked("downlink_combiner", problem.h_downlink.shape[-2])
    status = np.empty(trials, object)
    status[:] = Status.CONVERGED if beams.status is None else beams.status
    status[failed] = Status.FAILED
    return Design(
        problem=problem,
        options=options,
        method=name,
        tx_beam=tx_beam,
        rx_beam=rx_beam,
        uplink_precoder=precoder,
        downlink_combiner=unit(combiner),
        status=status,
        iterations=np.zeros(trials, int) if beams.iterations is None else beams.iterations,
        history=beams.history or History(np.empty((trials, 0))),
        bound=_upper_bound,
    )


def _upper_bound(design: Design) -> Any:
    from fdisac.methods.certified.bound import bound_design

    return bound_design(design)
