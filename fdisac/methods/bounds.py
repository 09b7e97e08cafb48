"""Which proof applies: `Design.bound`, and the status "infeasible"."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from bcdopt import State
from fdisac.methods.alone import shares_without_interference
from fdisac.methods.certified.bound import bound_design
from fdisac.methods.general import proofs
from fdisac.methods.general.designing import chunk_trials
from fdisac.metrics.catalogue import METRICS
from fdisac.metrics.design import Design
from fdisac.metrics.goal import Goal
from fdisac.metrics.scene import Scene
from fdisac.metrics.score import scene_of
from fdisac.model.checks import Array
from fdisac.model.links import Links
from fdisac.model.options import Options
from fdisac.model.problem import Problem


def bound_of(design: Design) -> Array:
    """The tightest bound that applies to this design's goal and problem."""
    options, problem = design.options, design.problem.truth or design.problem
    if design.channels is not design.problem:
        return np.full(np.shape(design.objective), -np.inf if options.minimize else np.inf)
    if options.maximize or options.minimize or not problem.uplink_users:
        return _in_chunks(_by_duality, design)
    if set(problem.features) - {"phase shifters"}:
        bound = _in_chunks(_each_array_alone, design)
    elif problem.features or not design.problem.is_ideal or design.method == "general":
        uncapped = {"max_residual_si_db": 300.0, "at_least": None, "at_most": None}
        bound = bound_design(attrs.evolve(design, options=attrs.evolve(options, **uncapped)))  # type: ignore[arg-type]
    else:
        return bound_design(design)
    return np.minimum(bound, _in_chunks(_by_duality, design)) if options.stated else bound


def proven_infeasible(
    problem: Problem, options: Options, beams: dict[str, Any], rows: Array
) -> Array:
    """Those of the trials `rows` whose limits no design keeps. `beams` are where to start."""
    goal, proven = Goal.of(options), []
    for part in np.array_split(rows, -(-len(rows) // chunk_trials(problem))):
        scene = scene_of(problem[part], **{name: beam[part] for name, beam in beams.items()})
        proven.append(part[proofs.infeasible(goal, scene)])
    return np.concatenate(proven)


def _in_chunks(bound: Callable[[Design], Array], design: Design) -> Array:
    if design.problem.trials is None:
        return bound(design).reshape(())
    firsts = range(0, design.problem.trials, size := chunk_trials(design.problem))
    return np.concatenate([bound(design[first : first + size]) for first in firsts])


def _by_duality(design: Design) -> Array:
    """The general method leaves the proofs that it made in its state."""
    goal, found = Goal.of(design.options), np.full(len(design.scene.beams), np.nan)
    if isinstance(design.state, State) and "proof" in design.state:
        found = proofs.recalled(design.state.batched().proof, goal, design.scene)
    if (rows := np.flatnonzero(np.isnan(found))).size:
        found[rows] = proofs.bound(
            goal, (design if len(rows) == len(found) else design[rows]).scene
        )
    return found


def _each_array_alone(design: Design) -> Array:
    """A bound on the f of any design, whatever SI it leaves: each array's share at its best."""
    scene, weights = design.scene, design.weights
    links, uplinks = scene.links, scene.links.uplink.conj().mT
    tx, rx = shares_without_interference(links, weights)
    tx = np.minimum(tx, _share(scene, weights.downlink, weights.tx_gain))
    if uplinks.shape[1] == 1 < links.rx_steering.shape[1]:  # Then w is like one stream.
        mirror = Problem.from_users(
            h_downlink=uplinks,
            h_radar=np.ones((*links.rx_steering.shape[:2], 1, uplinks.shape[-1])),
            tx_steering=links.rx_steering,
            downlink_power=1,
            noise_power=1,
        )
        sent = Scene(Links.of(mirror), scene.rx_beams, np.empty((len(tx), 0, 1), complex))
        rx = np.minimum(rx, _share(sent, weights.uplink, weights.rx_gain))
    return (tx + rx) * (1 + 1e-9)


def _share(scene: Scene, rate_weight: float, gain_weight: float) -> Array:
    terms = ((METRICS["downlink_rate"], rate_weight), (METRICS["tx_gain"], gain_weight))
    return proofs.bound(Goal(tuple(term for term in terms if term[1]), True, ()), scene)
