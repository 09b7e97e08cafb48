"""Every metric of a batch of beams, from its definition. Nothing here comes from `fdisac`.

Unlike `benchmarks.general.scorer`, it takes the receive beams as given and forms no covariance,
in which SI at 130 dB would round the noise away.
"""

from functools import cached_property

import numpy as np

from benchmarks.stress.batch import SAMPLES, Array, Arrays, Batch

PLURALS = {
    "uplink_sinr_db": "uplink_sinrs_db",
    "downlink_sinr_db": "downlink_sinrs_db",
    "radar_sinr_db": "radar_sinrs_db",
    "uplink_rate": "uplink_rates",
    "downlink_rate": "downlink_rates",
    "antenna_power": "antenna_powers",
    "antenna_si_db": "antenna_sis_db",
    "tx_gain": "tx_gains",
    "rx_gain": "rx_gains",
    "echo_snr_db": "echo_snrs_db",
    "residual_si_db": "residual_sis_db",
}
SINGULARS = {plural: name for name, plural in PLURALS.items()}
LESS_IS_BETTER = (
    "crb",
    "total_power",
    "antenna_power",
    "antenna_si_db",
    "residual_si_db",
    "clutter_db",
)
SILENCE = 1e-40
"""What stands for zero in a level in dB."""


def power(values: Array) -> Array:
    return values.real**2 + values.imag**2


class Scorer:
    """The metrics of `beams` on the channels of `batch`. Each property is (trials, entries)."""

    def __init__(self, batch: Batch, beams: Arrays) -> None:
        self.batch, self.arrays, self.beams = batch, batch.channels(beams), beams
        self.streams = np.concatenate([beams["tx_beam"], beams["sensing_beams"]], axis=1).mT
        self.antenna_shares = power(self.streams).sum(-1)
        self.distortion = self._setting("tx_distortion_db", 0) * self.antenna_shares
        self.none = self.arrays["h_radar"][:, :0]
        self.si = self.arrays["h_si"][:, None] if "h_si" in self.arrays else self.none
        if "h_si_band" in self.arrays:
            self.si = self.arrays["h_si_band"] / self.arrays["h_si_band"].shape[1] ** 0.5

    def linear(self, name: str) -> Array:
        """A metric, (trials,), or its plural, (trials, entries), on a linear scale."""
        entries = getattr(self, SINGULARS.get(name, name).removesuffix("_db"))
        if name in SINGULARS:
            return entries
        if name.endswith("_rate"):
            return entries.sum(-1)
        if name.endswith("_gain"):
            return np.sqrt(entries).mean(-1) ** 2
        return entries.max(-1) if name in LESS_IS_BETTER else entries.min(-1)

    def value(self, name: str) -> Array:
        """The same in the metric's own unit."""
        values = self.linear(name)
        return 10 * np.log10(values + SILENCE) if name.endswith("_db") else values

    @cached_property
    def budget_shares(self) -> Array:
        """Of the base station, then of each uplink user."""
        users = power(self.beams["uplink_precoder"]).sum(-1)
        return np.concatenate([self.antenna_shares.sum(-1, keepdims=True), users], axis=1)

    @property
    def total_power(self) -> Array:
        users = self.batch.powers["uplink_power"] * self.budget_shares[:, 1:].sum(-1)
        return (self.antenna_power.sum(-1) + users)[:, None]

    @property
    def antenna_power(self) -> Array:
        return self.batch.powers["downlink_power"] * self.antenna_shares

    @property
    def antenna_si(self) -> Array:
        return self._at_antennas(self.si)

    @cached_property
    def downlink_sinr(self) -> Array:
        combiners = self.beams["downlink_combiner"].conj()
        rows = np.einsum("tkd,tkdn->tkn", combiners, self.arrays["h_downlink"])
        wanted, others = _split(power(rows @ self.streams))
        others = others + power(combiners).sum(-1) + np.matvec(power(rows), self.distortion)
        if "h_cross" in self.arrays:
            parts = (combiners, self.arrays["h_cross"], self.beams["uplink_precoder"])
            others = others + power(np.einsum("tkd,tkjdu,tju->tkj", *parts)).sum(-1)
        return wanted / others

    @cached_property
    def uplink_sinr(self) -> Array:
        if "h_uplink" not in self.arrays:
            return self.budget_shares[:, 1:]
        beams = self.beams["rx_beam"]
        wanted, others = _split(power(beams.conj() @ self._arrivals))
        echoes = self._heard(beams, self.arrays["h_radar"]).sum(-1)
        return wanted / (others + echoes + power(beams.conj() @ self._noise).sum(-1))

    @cached_property
    def radar_sinr(self) -> Array:
        beams = self.beams["radar_beam"]
        wanted, others = _split(self._heard(beams, self.arrays["h_radar"]))
        return wanted / (others + power(beams.conj() @ self._radar_noise).sum(-1))

    @property
    def downlink_rate(self) -> Array:
        return np.log1p(self.downlink_sinr) / np.log(2)

    @property
    def uplink_rate(self) -> Array:
        return np.log1p(self.uplink_sinr) / np.log(2)

    @property
    def sum_rate(self) -> Array:
        return np.concatenate([self.downlink_rate, self.uplink_rate], axis=1)

    @property
    def tx_gain(self) -> Array:
        return power(self.arrays["tx_steering"].conj() @ self.streams).sum(-1)

    @property
    def rx_gain(self) -> Array:
        aims = power(self.arrays["rx_steering"].conj() @ self.beams["rx_beam"].mT)
        return (aims / (1 + self.clutter[:, None])).mean(-1)

    @cached_property
    def echo_snr(self) -> Array:
        return self._heard(self.beams["rx_beam"], self.arrays["h_radar"]).mean(1)

    @cached_property
    def leak(self) -> Array:
        """The SI in each receive beam, without its stated error."""
        return self._heard(self.beams["rx_beam"], self.si).sum(-1)

    @property
    def residual_si(self) -> Array:
        modes = self._heard(self.beams["rx_beam"], self._paths("si_error_modes"))
        return self.leak + modes.sum(-1) + self._white_error

    @cached_property
    def clutter(self) -> Array:
        return self._heard(self.beams["rx_beam"], self._paths("h_clutter")).sum(-1)

    @cached_property
    def crb(self) -> Array:
        """NaN where the Fisher matrix is too near singular for its inverse to be checked."""
        root = np.linalg.qr(self._radar_noise.conj().mT, mode="r").conj().mT
        moved = np.linalg.solve(root[:, None], self.arrays["slopes"] @ self.streams[:, None])
        fisher = 2 * SAMPLES * np.einsum("tars,tbrs->tab", moved.conj(), moved).real
        sizes = np.sqrt(np.diagonal(fisher, axis1=1, axis2=2)) + 1e-150
        values, vectors = np.linalg.eigh(fisher / sizes[:, None] / sizes[..., None])
        values = np.where(values[:, :1] > 1e-8, values, np.nan)
        variances = np.matvec(vectors**2, 1 / values) / sizes**2
        return np.vecdot(self.arrays["slope_weights"], variances)[:, None]

    @cached_property
    def _arrivals(self) -> Array:
        """Each g_j, as a column."""
        if "h_uplink" not in self.arrays:
            return self.arrays["h_radar"][:, 0, :, :0]
        return np.matvec(self.arrays["h_uplink"], self.beams["uplink_precoder"]).mT

    @property
    def _white_error(self) -> Array:
        return (self.arrays.get("si_error_power", 0) * self.antenna_shares.sum(-1))[:, None]

    @cached_property
    def _noise(self) -> Array:
        """A matrix X with XXᴴ = N."""
        clutter = self._paths("h_clutter")
        loops = np.concatenate([self.si, self.arrays["h_radar"], clutter], axis=1)
        arriving = 1 + power(self._arrivals).sum(-1) + self._at_antennas(loops)
        white = 1 + self._white_error + self._setting("rx_distortion_db", 0) * arriving
        left = self.si / self._setting("digital_cancellation_db", 1) ** 0.5
        paths = np.concatenate([left, clutter, self._paths("si_error_modes")], axis=1)
        parts = [np.sqrt(white)[..., None] * np.eye(white.shape[1])]
        parts += list((paths @ self.streams[:, None]).swapaxes(0, 1))
        if "tx_distortion_db" in self.batch.hardware:
            parts += list((loops * np.sqrt(self.distortion)[:, None, None]).swapaxes(0, 1))
        return np.concatenate(parts, axis=-1)

    @cached_property
    def _radar_noise(self) -> Array:
        """The same for N + U/ξ_u."""
        left = self._arrivals / self._setting("uplink_cancellation_db", np.inf) ** 0.5
        return np.concatenate([self._noise, left], axis=-1)

    def _heard(self, beams: Array, paths: Array) -> Array:
        """The power of all streams, (trials, beams, paths)."""
        return power(beams.conj()[:, None] @ (paths @ self.streams[:, None])).sum(-1).mT

    def _at_antennas(self, paths: Array) -> Array:
        signal = power(paths @ self.streams[:, None]).sum(-1)
        return (signal + np.matvec(power(paths), self.distortion[:, None])).sum(1)

    def _paths(self, name: str) -> Array:
        return self.arrays.get(name, self.none)

    def _setting(self, name: str, default: float) -> float:
        return 10 ** (self.batch.hardware[name] / 10) if name in self.batch.hardware else default


def _split(powers: Array) -> tuple[Array, Array]:
    """Each row's own column, and the sum of its others."""
    own = np.eye(*powers.shape[1:], dtype=bool)
    return powers[:, own], np.where(own, 0, powers).sum(-1)
