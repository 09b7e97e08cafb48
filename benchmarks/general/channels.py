"""Random channels, in units of the noise and with budgets of one."""

from dataclasses import dataclass

import numpy as np

Arrays = dict[str, np.ndarray]

# What all trials share. Every other array has a leading axis of trials.
HARDWARE = (
    "tx_distortion_db",
    "rx_distortion_db",
    "digital_cancellation_db",
    "uplink_cancellation_db",
)
SHARED = (*HARDWARE, "slope_weights", "samples")

RICIAN_FACTOR = 10.0
SECTOR_DEG = 60.0
SAMPLES = 32
# Mean power per pair of antennas (or of antenna and element), before any beamforming.
LEVELS_DB = {
    "h_downlink": 20,
    "h_uplink": 10,
    "h_si": 60,
    "h_cross": 0,
    "h_clutter": 20,
    "from_tx": 0,
    "to_downlink": -5,
    "from_uplink": -15,
    "to_rx": 0,
}


@dataclass(frozen=True)
class Site:
    """Who is there. Every draw has its own directions and fading.

    Attributes:
        echoes_db: The echo of each target per receive antenna, before beamforming.
        antennas: Of each of the base station's two arrays, half a wavelength apart.
        planar: Whether these are squares, so that a target has an elevation too.
        estimated: Whether there are slopes, for "crb".
    """

    downlink_users: int
    echoes_db: tuple[float, ...]
    uplink_users: int = 0
    scatterers: int = 0
    antennas: int = 16
    user_antennas: int = 1
    surface_elements: int = 0
    self_interference: bool = True
    planar: bool = False
    estimated: bool = False

    def draw(self, rng: np.random.Generator) -> Arrays:
        """One trial."""
        counts = [len(self.echoes_db), self.scatterers, self.downlink_users, self.uplink_users]
        groups = np.split(self._directions(rng, sum(counts)), np.cumsum(counts)[:-1])
        targets, scatterers, downlink, uplink = groups
        users = self.user_antennas

        def to_user(direction: np.ndarray) -> np.ndarray:
            return _rician(rng, _any_steering(rng, users), self._steering(direction))

        def link(receivers: int, senders: int) -> np.ndarray:
            return _rician(rng, _any_steering(rng, receivers), _any_steering(rng, senders))

        found = {"h_downlink": [to_user(d) for d in downlink]}
        if self.uplink_users:
            found["h_uplink"] = [to_user(d).conj().T for d in uplink]
            found["h_cross"] = [[_rayleigh(rng, users, users) for _ in uplink] for _ in downlink]
        if self.self_interference:
            found["h_si"] = link(self.antennas, self.antennas)
        if self.scatterers:
            found["h_clutter"] = [_phase(rng) * self._echo(d) for d in scatterers]
        if elements := self.surface_elements:
            found["from_tx"] = link(elements, self.antennas)
            found["to_downlink"] = [link(users, elements) for _ in downlink]
            found["from_uplink"] = [link(elements, users) for _ in uplink]
            found["to_rx"] = link(self.antennas, elements)
        arrays = {name: 10 ** (LEVELS_DB[name] / 20) * np.array(h) for name, h in found.items()}

        amplitudes = [10 ** (level / 20) * _phase(rng) for level in self.echoes_db]
        pairs = list(zip(amplitudes, targets, strict=True))
        arrays["h_radar"] = np.array([amplitude * self._echo(d) for amplitude, d in pairs])
        if self.estimated:
            arrays["slopes"] = np.concatenate([self._slopes(*pair) for pair in pairs])
        return arrays

    def settings(self) -> Arrays:
        """The weights of the slopes (one for an angle, else zero), and the samples."""
        if not self.estimated:
            return {}
        weights = [1.0] * (2 if self.planar else 1) + [0.0, 0.0]
        return {
            "slope_weights": np.tile(weights, len(self.echoes_db)),
            "samples": np.array(SAMPLES),
        }

    def _directions(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Rows of azimuth (and elevation) in degrees, uniform but never in one another's way."""
        edges = np.array([SECTOR_DEG, SECTOR_DEG * 0.75] if self.planar else [SECTOR_DEG])
        apart_deg = 15.0 if self.planar else 100 / self.antennas
        if not self.planar and (count - 1) * apart_deg >= 2 * SECTOR_DEG:
            raise ValueError(f"{count} directions do not fit apart on {self.antennas} antennas")
        found: list[np.ndarray] = []
        while len(found) < count:
            direction = rng.uniform(-edges, edges)
            clear = all(np.linalg.norm(direction - other) >= apart_deg for other in found)
            if clear:
                found.append(direction)
            elif rng.random() < 0.01:  # The sector may have no room left.
                found.clear()
        return np.array(found)

    def _phases(self, direction_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The phase at each antenna, and its derivative by each angle in degrees."""
        side = round(self.antennas**0.5) if self.planar else self.antennas
        line = np.pi * (np.arange(side) - (side - 1) / 2)
        sin, cos = np.sin(np.radians(direction_deg)), np.cos(np.radians(direction_deg))
        if not self.planar:
            return line * sin[0], np.radians([line * cos[0]])
        across, up = np.repeat(line, side), np.tile(line, side)
        slopes = [across * cos[0] * cos[1], up * cos[1] - across * sin[0] * sin[1]]
        return across * sin[0] * cos[1] + up * sin[1], np.radians(slopes)

    def _steering(self, direction_deg: np.ndarray) -> np.ndarray:
        return np.exp(1j * self._phases(direction_deg)[0])

    def _echo(self, direction_deg: np.ndarray) -> np.ndarray:
        steering = self._steering(direction_deg)
        return np.outer(steering, steering.conj())

    def _slopes(self, amplitude: complex, direction_deg: np.ndarray) -> np.ndarray:
        """The echo's derivative by each angle, and by the two parts of its amplitude."""
        echo = self._echo(direction_deg)
        turns = [np.subtract.outer(slope, slope) for slope in self._phases(direction_deg)[1]]
        return np.array([*(1j * amplitude * turn * echo for turn in turns), echo, 1j * echo])


def trial(arrays: Arrays, index: int | slice) -> Arrays:
    """One trial of a batch, or a slice of it."""
    return {name: array if name in SHARED else array[index] for name, array in arrays.items()}


def _phase(rng: np.random.Generator) -> complex:
    return np.exp(2j * np.pi * rng.random())


def _any_steering(rng: np.random.Generator, antennas: int) -> np.ndarray:
    angle = np.radians(rng.uniform(-SECTOR_DEG, SECTOR_DEG))
    return np.exp(1j * np.pi * np.arange(antennas) * np.sin(angle))


def _rayleigh(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def _rician(rng: np.random.Generator, arrival: np.ndarray, departure: np.ndarray) -> np.ndarray:
    direct = np.sqrt(RICIAN_FACTOR) * _phase(rng) * np.outer(arrival, departure.conj())
    return (direct + _rayleigh(rng, *direct.shape)) / np.sqrt(RICIAN_FACTOR + 1)
