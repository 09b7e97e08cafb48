"""From what a method returned to four beams that are checked against the problem."""

import math
from typing import Any

import numpy as np

from fdisac.model.beams import Beams
from fdisac.model.breakdown import by_user
from fdisac.model.checks import Array, InputError
from fdisac.model.linalg import energy, unit
from fdisac.model.problem import Problem

_SLACK = 1e-6


def completed(problem: Problem, beams: Beams, method: str) -> tuple[dict[str, Array], Array]:
    """The four beams of a batch by name, defaults filled in, and which trials are not finite."""
    trials, downlinks, uplinks = len(problem.h_si), problem.downlink_users, problem.uplink_users
    failed = np.zeros(trials, bool)

    def checked(field: str, users: int, size: int) -> Array:
        beam = np.asarray(getattr(beams, field), np.complex128)
        shape = (trials, size) if users == 1 else (trials, users, size)
        if beam.shape != shape:
            raise InputError(
                f"method {method!r} returned {field} of shape {beam.shape}, not {shape}"
            )
        finite = np.isfinite(beam)
        if finite.all():
            return by_user(beam, users).copy()
        broken: Any = ~finite.reshape(trials, -1).all(axis=-1)
        failed[broken] = True
        return np.where(broken[:, None, None], 0, by_user(beam, users))

    def check_budget(field: str, power: Array, budget: float) -> None:
        if (power > budget * (1 + _SLACK)).any():
            raise InputError(f"method {method!r} returned {field} over its power budget")

    p = checked("tx_beam", downlinks, problem.tx_antennas)
    check_budget("tx_beam", energy(p).sum(axis=-1), problem.downlink_power)
    w = unit(checked("rx_beam", uplinks, problem.rx_antennas))
    if beams.uplink_precoder is None:
        matched = unit(np.vecmat(w, problem.every("h_uplink")).conj())
        omega = math.sqrt(problem.uplink_power) * matched
    else:
        omega = checked("uplink_precoder", uplinks, problem.h_uplink.shape[-1])
        check_budget("uplink_precoder", energy(omega), problem.uplink_power)
    if beams.downlink_combiner is None:
        u = _best_combiners(problem, p, omega)
    else:
        u = checked("downlink_combiner", downlinks, problem.h_downlink.shape[-2])
    bits = getattr(problem.extras, "phase_bits", None)
    if bits is not None:
        for field, beam in (("tx_beam", p), ("rx_beam", w)):
            if not _on_shifters(beam[~failed], bits):
                raise InputError(
                    f"method {method!r} returned a {field} that {bits}-bit shifters cannot form"
                )
    found = {"tx_beam": p, "rx_beam": w, "uplink_precoder": omega, "downlink_combiner": unit(u)}
    return {name: beam if beam.shape[1] > 1 else beam[:, 0] for name, beam in found.items()}, failed


def _best_combiners(problem: Problem, p: Array, omega: Array) -> Array:
    """The MMSE combiner of each downlink user, up to its length."""
    h_cross = getattr(problem.extras, "h_cross", None)
    if h_cross is None and problem.downlink_users == 1:
        return np.matvec(problem.h_downlink[:, None], p)
    arriving = problem.every("h_downlink") @ p.mT[:, None]
    own = np.diagonal(arriving, axis1=1, axis2=3).mT
    others = arriving * (1 - np.eye(problem.downlink_users))[:, None, :]
    if h_cross is not None:
        others = np.concatenate([others, np.matvec(h_cross, omega[:, None]).mT], axis=-1)
    covariance = others @ others.conj().mT / problem.downlink_noise_power + np.eye(own.shape[-1])
    return np.linalg.solve(covariance, own[..., None])[..., 0]


def _on_shifters(beam: Array, bits: int) -> bool:
    """Whether all entries have one modulus, and phases that differ by whole steps."""
    first = beam[..., :1]
    step = 2 * np.pi / 2**bits
    nearest = first * np.exp(1j * step * np.round(np.angle(beam * first.conj()) / step))
    return bool((np.abs(beam - nearest) <= _SLACK * np.abs(first)).all())
