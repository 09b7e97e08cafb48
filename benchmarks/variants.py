"""The figures of docs/variants.md: `python -m benchmarks.variants [TABLE ...]`."""

import functools
import sys
import time

import attrs
import numpy as np

import fdisac
from benchmarks import variant_peers
from benchmarks.timing import print_header, print_row
from fdisac import Scenario, Weights
from fdisac.variants import PhasedArrayMethod

USERS = {"extra_downlink_angles_deg": (10,), "extra_uplink_angles_deg": (20,)}
TARGETS = {"extra_target_angles_deg": (-10,), "clutter_angles_deg": (20, -65)}


def sized(antennas, preset="paper", **fields):
    return Scenario.preset(preset).replace(tx_antennas=antennas, rx_antennas=antennas, **fields)


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def rounded_digital(problem, options):
    """The certified design, with each phase rounded to the shifters."""
    digital = fdisac.solve(attrs.evolve(problem, extras=None), weights=options.weights)
    step = 2 * np.pi / 2**problem.extras.phase_bits

    def rounded(beam):
        return np.exp(1j * step * np.round(np.angle(beam) / step)) / np.sqrt(beam.shape[-1])

    tx_beam = np.sqrt(problem.downlink_power) * rounded(digital.tx_beam)
    return fdisac.Beams(tx_beam=tx_beam, rx_beam=rounded(digital.rx_beam))


def base(trials=10):
    """`multi-user` on one user and one target, over the certified design."""
    print_header("Preset", "Antennas", "Least f over the certified design's")
    for preset in ("paper", "strong-echo"):
        for antennas in (4, 16):
            problem, shares = sized(antennas, preset).draw(trials), []
            for weights in map(Weights.priority, (0.01, 1, 100)):
                ours = fdisac.solve(problem, "multi-user", weights).objective
                shares.append(ours / fdisac.solve(problem, "certified", weights).objective)
            print_row(preset, antennas, f"{np.min(shares):.3%}")


def scipy(trials=3):
    """Small cases against BFGS from 10 random starts."""
    cases = {
        "2 downlink, 2 uplink users": ("multi-user", sized(4, **USERS)),
        "the same, cross-link at 10 dB": ("multi-user", sized(4, **USERS, cross_link_level_db=10)),
        "2 targets, 2 scatterers": ("multi-target", sized(6, **TARGETS)),
        "the same, strong echoes": ("multi-target", sized(6, "strong-echo", **TARGETS)),
        "SI direction ±2°": ("robust", sized(6, si_angle_error_deg=2)),
        "±1°, and white error at −50 dB": (
            "robust",
            sized(4, si_angle_error_deg=1, si_error_db=-50),
        ),
    }
    print_header("Case", "Antennas", "Least f over SciPy's", "Median", "SciPy's time over ours")
    for label, (method, scenario) in cases.items():
        # Without its truth, a design is scored on the mean SI, as the peer is.
        problem, shares, seconds = (
            attrs.evolve(scenario.draw(trials, 7), truth=None),
            [],
            np.zeros(2),
        )
        for weights in map(Weights.priority, (0.1, 1, 10)):
            design, ours = timed(fdisac.solve, problem, method, weights)
            peer = functools.partial(variant_peers.bfgs, weights=weights, starts=10)
            best, theirs = timed(list, (peer(problem[k]) for k in range(trials)))
            shares.append(design.objective / best)
            seconds += ours, theirs
        figures = f"{np.min(shares):.2%}", f"{np.median(shares):.2%}"
        print_row(label, scenario.tx_antennas, *figures, f"{seconds[1] / seconds[0]:.0f}×")


def users(trials=10):
    """What each further user adds."""
    angles, uplink = (10, -60, 25), (20,)
    print_header(
        "Downlink users",
        "Uplink users",
        "Cross-link",
        "Sum-rate",
        "Echo SNR (dB)",
        "Gap",
        "ms a draw",
    )
    for extra, extra_up, cross in (
        (0, 0, None),
        (1, 0, None),
        (3, 0, None),
        (3, 1, None),
        (3, 1, 20),
    ):
        scenario = Scenario(
            extra_downlink_angles_deg=angles[:extra],
            extra_uplink_angles_deg=uplink[:extra_up],
            cross_link_level_db=cross,
        )
        design, seconds = timed(fdisac.solve, scenario.draw(trials), "multi-user")
        figures = (f"{np.median(x):.1f}" for x in (design.sum_rate, design.echo_snr_db))
        level, gap = "none" if cross is None else f"{cross} dB", f"{np.median(design.gap):.1%}"
        print_row(1 + extra, 1 + extra_up, level, *figures, gap, f"{1e3 * seconds / trials:.0f}")


def targets(trials=10):
    """Three targets and two scatterers, against the design for the first target alone."""

    def first_only(problem, options):
        design = fdisac.solve(attrs.evolve(problem, extras=None), weights=options.weights)
        return fdisac.Beams(tx_beam=design.tx_beam, rx_beam=design.rx_beam)

    scenario = Scenario(extra_target_angles_deg=(-10, 15), clutter_angles_deg=(35, -70))
    print_header("Design", "f", "Echo SNRs (dB)", "Clutter (dB)", "Sum-rate")
    for label, method in (("for the first target", first_only), ("`multi-target`", "multi-target")):
        design = fdisac.solve(scenario.draw(trials), method)
        echoes = ", ".join(f"{x:.0f}" for x in np.median(design.echo_snrs_db, axis=0))
        f, clutter, rate = np.median([design.objective, design.clutter_db, design.sum_rate], axis=1)
        print_row(label, f"{f:.1f}", echoes, f"{clutter:.0f}", f"{rate:.1f}")


def resolutions(trials=50):
    """The residual SI and the share of the digital f that each resolution allows."""
    digital = fdisac.solve(Scenario().draw(trials)).objective
    print_header("Bits", "Rounded digital beams", "`phased-array`", "With `si_price=0.5`")
    for bits in (1, 2, 3, 4, 5, 6, 8, None):
        problem, cells = Scenario(phase_bits=bits).draw(trials), []
        for method in (rounded_digital, "phased-array", PhasedArrayMethod(si_price=0.5)):
            if bits is None and method != "phased-array":
                cells.append("")
                continue
            design = fdisac.solve(problem, method)
            share = np.median(design.objective / digital)
            cells.append(f"{np.median(design.residual_si_db):.0f} dB, {share:.0%}")
        print_row(bits or "any phase", *cells)


def exhaustive(trials=20):
    """Small phased arrays against every setting."""
    print_header(
        "Antennas",
        "Bits",
        "Rounded: median",
        "Ours: median",
        "Ours: least",
        "Optimal in",
        "SI: ours, optimum's (dB)",
    )
    for antennas, bits in ((12, 1), (7, 2), (5, 3)):
        problem = sized(antennas, phase_bits=bits).draw(trials)
        best, si_db = np.transpose(
            [variant_peers.exhaustive(problem[k], Weights()) for k in range(trials)]
        )
        design = fdisac.solve(problem, "phased-array")
        ours, rounded = (
            design.objective / best,
            fdisac.solve(problem, rounded_digital).objective / best,
        )
        shares = (f"{x:.1%}" for x in (np.median(rounded), np.median(ours), ours.min()))
        levels = f"{np.median(design.residual_si_db):.0f}, {np.median(si_db):.0f}"
        print_row(antennas, bits, *shares, f"{np.sum(ours > 1 - 1e-9)} of {trials}", levels)


def robust(trials=20):
    """Plain and robust designs, both scored on the real H_si."""
    errors = {f"direction ±{x}°": {"si_angle_error_deg": x} for x in (0.5, 2, 5)}
    errors["white, −40 dB"] = {"si_error_db": -40}
    print_header("Error", "Mean SI, plain (dB)", "Robust", "Mean f, plain", "Robust", "ms a draw")
    for label, fields in errors.items():
        problem = Scenario(**fields).draw(trials)
        plain, (ours, seconds) = fdisac.solve(problem), timed(fdisac.solve, problem, "robust")
        levels = (f"{10 * np.log10(d.score.residual_si.mean()):.1f}" for d in (plain, ours))
        values = (f"{d.objective.mean():.1f}" for d in (plain, ours))
        print_row(label, *levels, *values, f"{1e3 * seconds / trials:.0f}")


TABLES = {t.__name__: t for t in (base, scipy, users, targets, resolutions, exhaustive, robust)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"unknown table {', '.join(sorted(unknown))}; choose from {', '.join(TABLES)}")
    fdisac.solve(sized(4).draw(), "multi-user")  # Compiles the kernels, which is not to be timed.
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
