"""What the base station's antennas hear during one frame."""

import math

import numpy as np

from fdisac.model.channels import SPEED_OF_LIGHT_MPS
from fdisac.model.checks import InputError, check_integer, read_only
from fdisac.model.design import Design
from fdisac.model.scenario import Scenario
from fdisac.sensing.capture import Capture
from fdisac.sensing.waveform import echo_of, qpsk

_PIECE = 4096
"""Samples mixed at a time, so that no second array of the frame's size is needed."""


def simulate(
    design: Design,
    scenario: Scenario,
    *,
    blocks: int = 512,
    block_samples: int = 1024,
    seed: int = 0,
) -> Capture:
    """y(t) = H_u ω s_u(t) + e^{j2πf_d t} H_r p s_d(t − τ) + H_si p s_d(t) + n(t), over σ_u.

    Args:
        design: One trial. Its real channels are used: `problem.truth`, if there is one.
        scenario: Gives the carrier, the bandwidth, the array's spacing, and the target's range
            and velocity. The target's angle and strength are those of H_r.
        blocks: M, the paper's by default.
        block_samples: N, the paper's by default.
        seed: Seeds the symbols and the noise, which do not depend on the design.
    """
    if not isinstance(design, Design):
        raise InputError(f"design must be a fdisac.Design, not {type(design).__name__}")
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a fdisac.Scenario, not {type(scenario).__name__}")
    if design.problem.trials not in (None, 1):
        raise InputError(f"design holds {design.problem.trials} trials; pick one, as in design[0]")
    design = design if design.problem.trials is None else design[0]
    shape = (
        check_integer("blocks", blocks, at_least=1),
        check_integer("block_samples", block_samples, at_least=1),
    )
    size = blocks * block_samples
    delay = 2 * scenario.target_range_m / SPEED_OF_LIGHT_MPS * scenario.bandwidth_hz
    doppler = 2 * scenario.target_velocity_mps / scenario.wavelength_m / scenario.bandwidth_hz

    generator = np.random.Generator(np.random.SFC64(check_integer("seed", seed)))
    downlink, uplink = qpsk(generator, shape), qpsk(generator, shape)
    sources = np.stack([uplink, echo_of(downlink, delay, doppler * size), downlink]).reshape(3, -1)
    real = design.problem.truth or design.problem
    paths = np.column_stack(
        [
            real.h_uplink @ design.uplink_precoder,
            real.h_radar @ design.tx_beam,
            real.h_si @ design.tx_beam,
        ]
    ) / math.sqrt(real.noise_power)

    samples = np.empty((real.rx_antennas, size), np.complex128)
    for start in range(0, size, _PIECE):
        signal = paths @ sources[:, start : start + _PIECE]
        noise = generator.standard_normal((len(signal), 2 * signal.shape[1]))
        noise *= math.sqrt(0.5)
        np.add(signal, noise.view(np.complex128), out=samples[:, start : start + _PIECE])
    return Capture(
        samples=read_only(samples).reshape(-1, *shape),
        rx_beam=design.rx_beam,
        downlink_symbols=read_only(downlink),
        uplink_symbols=read_only(uplink).reshape(-1),
        carrier_hz=scenario.carrier_hz,
        bandwidth_hz=scenario.bandwidth_hz,
        spacing_wavelengths=scenario.spacing_wavelengths,
    )
