"""Moves between local optima that differ in what the transmitter nulls.

A leak is a direction in which the power sent disturbs the receiver. One that is far over the noise
costs about as much at half the power, so both to null it and to put up with it are local optima.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from bcdopt import State
from fdisac.methods.general.starts import DEEP, FEW_SCATTERERS, QUIET
from fdisac.methods.general.units import Frame
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.covariance import Sources, inverse_covariance
from fdisac.model.linalg import energy, leading_pair, power, ratio, unit
from fdisac.model.links import Links

_MOST_MOVES = 48
_NULLED = 0.02
_REVIVED = 30.0
"""A leak returns with this many times the usual power, so that it can displace others."""

_LOUD_TX, _LOUD_RX = 1.0, 2.0
"""Under this median loudness, the antennas of an array seldom have a choice, and get no moves."""

_USERS_WEIGHT = 100.0
_MOST_WEIGHT = 1e6
_ALIGNED = 0.999


class _Leaks(NamedTuple):
    """Some leaks of each trial.

    Attributes:
        directions: (leaks, N_t), of unit length.
        usual: The power in each if it is not nulled.
        loudness: Its disturbance at that power, over the noise. Zero if it needs no move.
    """

    directions: Array
    usual: Array
    loudness: Array


@attrs.frozen
class Nulls:
    """Null each loud leak that is open, and open each that is nulled."""

    frame: Frame

    @property
    def may_matter(self) -> bool:
        """Whether there can be a choice that the starts have not tried."""
        return self.frame.shared.distorted or _many(self.frame.shared, "clutter", "error")

    @property
    def has_many_modes(self) -> bool:
        """Whether the error in H_si alone has more choices than the starts try."""
        return _many(self.frame.shared, "error")

    def __call__(self, state: State) -> tuple[Array, list[dict[str, Array]]]:
        scene = self.frame.scene(state)
        kinds = zip(*_antennas(scene), *_scatterers(scene), strict=True)
        leaks = _Leaks(*(np.concatenate(parts, axis=1) for parts in kinds))
        counts = np.minimum(np.count_nonzero(leaks.loudness > 1, axis=1), _MOST_MOVES)
        if not (rows := np.flatnonzero(counts)).size:
            return rows, []
        leaks, beams = _Leaks(*(part[rows] for part in leaks)), state.beams[rows]
        users = leading_pair(scene.links.downlink[rows])[2]
        # A trial with fewer moves than another repeats its last.
        ranks = np.minimum(np.arange(counts.max())[:, None], counts[rows] - 1)
        trials, order = np.arange(len(rows)), np.argsort(-leaks.loudness, axis=1)
        moved = _toggled(beams, leaks, users)[trials, order[trials, ranks]]
        return rows, [{"beams": one} for one in moved]

    def around_known_si(self, state: State) -> tuple[Array, list[dict[str, Array]]]:
        """Null every mode of the error in H_si, but for those that are sent along H_si itself.

        The receiver can null these. The two arrays then let through only the SI that is known, so
        a target beside it stays in view. No change of one null leads there.
        """
        links, beams = self.frame.links(state), state.beams
        trials, loops = np.arange(len(beams)), links.every_loop.swapaxes(1, 2)
        _, strengths, directions = leading_pair(loops[:, links.kinds == "error"])
        known = directions[trials, energy(directions @ loops[:, 0].mT).argmax(axis=1)]
        spared = power(np.matvec(directions.conj(), known)) > _ALIGNED
        nulled = Sources(directions.mT, np.where(spared, 0, (DEEP * strengths) ** 2))
        moved = unit(beams @ inverse_covariance(np.ones(known.shape), [nulled]).mT)
        return trials, [{"beams": moved * np.sqrt(energy(beams))[..., None]}]


def _toggled(beams: Array, leaks: _Leaks, users: Array) -> Array:
    """For each leak, the beams that change it and spare the users and the other nulls."""
    sent = leaks.directions.conj() @ beams.mT
    depth = np.minimum(ratio(leaks.usual, energy(sent)), 1 / np.finfo(float).eps)
    down = QUIET / np.sqrt(1 + leaks.loudness)
    factors = np.where(depth > 1 / _NULLED, np.sqrt(_REVIVED * depth), down)
    spared = [
        Sources(leaks.directions.mT, np.minimum(depth, _MOST_WEIGHT)),
        Sources(users.mT, np.full(users.shape[1], _USERS_WEIGHT)),
    ]
    free = leaks.directions @ inverse_covariance(np.ones(beams[:, 0].shape), spared).mT
    free = ratio(free, np.vecdot(leaks.directions, free).real[..., None])
    moved = beams[:, None] + ((factors - 1)[..., None] * sent)[..., None] * free[:, :, None]
    gains = ratio(energy(beams).sum(axis=1)[:, None], energy(moved).sum(axis=2))
    return moved * np.sqrt(gains)[..., None, None]


def _antennas(scene: Scene) -> Iterator[_Leaks]:
    """A transmit antenna distorts by what it sends, a receive antenna by the SI that it gets."""
    links, (trials, _, antennas) = scene.links, scene.beams.shape
    if not links.distorted or (whitener := scene.whitener(0, 0)) is None:
        return
    if links.tx_distortion:
        columns = scene.distortions.columns.mT
        heard = np.vecdot(columns, columns @ whitener.mT).real.reshape(trials, -1, antennas)
        each = np.broadcast_to(np.eye(antennas), (trials, antennas, antennas))
        heard = links.tx_distortion * links.arriving @ heard
        yield _array(each, scene.antenna_powers, heard, _LOUD_TX)
    if links.rx_distortion:
        rows = links.every_loop[:, :, 0]
        powers = ratio(energy(scene.echoes[:, :, 0]), energy(rows))
        heard = energy(rows) * np.diagonal(whitener, axis1=1, axis2=2).real
        yield _array(unit(rows.conj()), powers, links.rx_distortion * heard, _LOUD_RX)


def _array(directions: Array, powers: Array, heard: Array, loud: float) -> _Leaks:
    """`heard` is a unit of power over all that disturbs, which includes its own `powers`."""
    usual = ratio(energy(powers), powers.sum(axis=1))[:, None] + 0 * powers
    loudness = usual * heard / np.maximum(1 - powers * heard, 1e-9)
    return _Leaks(directions, usual, loudness * (np.median(loudness, axis=1, keepdims=True) > loud))


def _scatterers(scene: Scene) -> Iterator[_Leaks]:
    """Each scatterer, and each direction in which the error in H_si has a mode."""
    links, (trials, _, antennas) = scene.links, scene.beams.shape
    usual, found = power(scene.beams).sum(axis=(1, 2))[:, None] / antennas, []
    if (clutter := links.kinds == "clutter").any():
        found.append(leading_pair(links.every_loop[:, :, clutter].swapaxes(1, 2))[1:])
    if (error := links.kinds == "error").any():
        rows = np.nan_to_num(links.every_loop[:, :, error].reshape(trials, -1, antennas))
        squares, directions = np.linalg.eigh(rows.conj().mT @ rows)
        found.append((np.sqrt(np.abs(squares)), directions.mT))
    for strengths, directions in found:
        loudness = usual * strengths**2
        yield _Leaks(
            directions, usual * (loudness > 1), loudness * _many(links, "clutter", "error")
        )


def _many(links: Links, *kinds: str) -> bool:
    return bool(links.of_kind(*kinds).sum() > FEW_SCATTERERS)
