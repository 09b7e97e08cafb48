"""Claims on the convergence of Algorithm 1."""

from collections.abc import Iterator

import numpy as np

from fdisac.experiments.figures.convergence import relative_change
from fdisac.experiments.report.claims.verdict import Claim, count, decide, mostly, shown
from fdisac.experiments.report.evidence import Evidence
from fdisac.metrics.design import Design
from fdisac.metrics.score import score
from fdisac.model.checks import Array
from fdisac.model.linalg import unit, unit_off
from fdisac.model.variable import by_differences

FEW_SWEEPS = 50
NO_GAIN = 1e-4


def claims(evidence: Evidence) -> Iterator[Claim]:
    histories = [design.history.objective for design in evidence.courses.values()]
    changes = np.concatenate([relative_change(history).ravel() for history in histories])
    changes = changes[~np.isnan(changes)]
    yield decide(
        name="monotone",
        statement="The objective never falls from one iteration to the next.",
        criterion="No ζ is under −10⁻⁹, at any array size and SI level.",
        measured=f"Over {changes.size:,} iterations, the least ζ is "
        f"{shown(changes.min(initial=np.inf), '.1e')}.",
        holds=changes.size and changes.min() >= -1e-9,
    )

    sweeps = np.array([np.median(design.iterations) for design in evidence.courses.values()])
    late = max(np.median(np.nanmax(f, 1) - np.nanmax(f[:, :FEW_SWEEPS], 1)) for f in histories)
    yield decide(
        name="few-iterations",
        statement="Algorithm 1 converges in a small number of iterations at ε = 10⁻⁵.",
        criterion=f"The median is at most {FEW_SWEEPS} at every array size and SI level.",
        measured=f"Medians from {shown(sweeps.min(), '.0f')} to {shown(sweeps.max(), '.0f')}. "
        f"After the first {FEW_SWEEPS}, the objective rises by a median of at most {shown(late)}.",
        holds=(sweeps <= FEW_SWEEPS).all(),
        otherwise="A weighted-MMSE step moves the beams by about 1/SINR, and these SINRs are high.",
    )

    gain, control = (local_gain(evidence.designs[name, 1.0]) for name in ("paper", "certified"))
    yield decide(
        name="local-optimum",
        statement="Algorithm 1 ends at a local optimum, at least.",
        criterion="At ϱ = 1, in 95% of draws, no step of up to 1% along the gradient, keeping "
        "the null and the powers, raises f by 0.01%.",
        measured=f"There is such a step in {count(gain >= NO_GAIN)}; the median rise is "
        f"{np.median(gain):.2%}. For the certified method, in {count(control >= NO_GAIN)}.",
        holds=mostly(gain < NO_GAIN),
        otherwise="Its steps are so short that ζ falls under ε on a slope. And at β = 10⁻²⁵, p and "
        "w each stay in the other's null space, where moving both at once would still gain. A "
        "rising, bounded objective proves no more than that its value converges.",
    )


def local_gain(design: Design) -> Array:
    """The most that a short step of both beams along the gradient adds to f, as a share of f."""
    problem, split = design.problem, [design.problem.tx_antennas]

    def objective(point: Array) -> Array:
        tx_beam, rx_beam = np.split(point, split, axis=-1)
        tx_beam = np.sqrt(problem.downlink_power) * unit(tx_beam)
        rx_beam = unit_off(rx_beam, np.matvec(problem.h_si, tx_beam))
        precoder = np.sqrt(problem.uplink_power) * unit(np.vecmat(rx_beam, problem.h_uplink).conj())
        combiner = np.matvec(problem.h_downlink, tx_beam)
        return score(problem, tx_beam, rx_beam, precoder, combiner).objective(design.weights)

    start = np.concatenate([unit(design.tx_beam), design.rx_beam], axis=-1)
    slope = unit(by_differences(lambda point: objective(point)[:, None], start)[:, 0])
    reached = [objective(start + length * slope) for length in np.geomspace(1e-4, 1e-2, 5)]
    return np.max(reached, axis=0) / objective(start) - 1
