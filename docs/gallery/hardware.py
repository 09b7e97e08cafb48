"""What transmit distortion and bandwidth cost a full-duplex base station in sum-rate."""

import attrs
import numpy as np

import fdisac


@attrs.frozen(kw_only=True)
class Wideband(fdisac.Scenario):
    """Adds late reflections to the SI, so that it changes over the band."""

    delays_s: tuple[float, ...] = (10e-9, 25e-9, 45e-9, 70e-9)
    reflection_db: float = 50.0  # Each one's power per antenna, over the noise.

    def draw_arrays(self, rng):
        shape = (len(self.delays_s), self.rx_antennas, self.tx_antennas, 2)
        level_db = self.reflection_db + self.noise_power_dbm - self.downlink_power_dbm
        return {"late": 10 ** (level_db / 20) * rng.normal(size=shape) @ [1, 1j] / np.sqrt(2)}

    def adjust(self, problem):
        offsets_hz = np.linspace(-0.5, 0.5, 9) * self.bandwidth_hz
        phases = np.exp(-2j * np.pi * np.outer(offsets_hz, self.delays_s))
        band = problem.h_si[:, None] + np.einsum("fd,tdrn->tfrn", phases, problem.arrays["late"])
        extras = attrs.evolve(problem.extras or fdisac.Extras(), h_si_band=band)
        return attrs.evolve(problem, h_si=None, extras=extras)


def main(trials=100, levels_db=(-90, -80, -70, -60, -50, -40, -30), bands_hz=(1e5, 5e6, 40e6)):
    sweep = fdisac.Sweep(
        scenario=Wideband(tx_antennas=4, rx_antennas=4, digital_cancellation_db=20),
        maximize="sum_rate",
        vary={"tx_distortion_db": levels_db, "bandwidth_hz": bands_hz},
        trials=trials,
    )
    results = fdisac.run_sweep(sweep, workers=1)
    figure = fdisac.plot_sweep(results, "sum_rate", lines="bandwidth_hz")
    fdisac.save_figure(figure, "hardware.png")
    print(f"half duplex: {results.half_duplex_rate.mean():.1f} bit/s/Hz")
    return results


if __name__ == "__main__":
    main()
