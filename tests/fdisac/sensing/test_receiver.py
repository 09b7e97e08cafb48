import attrs
import numpy as np
import pytest

import fdisac
from fdisac.sensing import Receiver, cfar, output_power, range_doppler, simulate

SMALL = {"blocks": 128, "block_samples": 256}


def capture_of(method="nsp", seed=0, frame=SMALL, **changes):
    scenario = fdisac.Scenario(**changes)
    return simulate(fdisac.solve(scenario.draw(seed=seed), method), scenario, seed=seed, **frame)


def test_the_papers_target_is_found_in_the_papers_frame():
    observation = Receiver()(capture_of(frame={}))
    (target,) = observation.detections
    assert target.range_m == pytest.approx(7.5, abs=0.1)
    assert target.velocity_mps == pytest.approx(20, abs=0.05)
    assert target.angle_deg == pytest.approx(45, abs=0.1)
    assert observation.map.peak == pytest.approx((7.495, 8 * 2.3825), abs=0.01)


def test_the_target_is_found_in_95_of_100_draws_even_in_a_sixteenth_of_the_frame():
    scenario = fdisac.Scenario(si_level_db=60)
    designs = fdisac.solve(scenario.draw(100), weights=fdisac.Weights.priority(1))
    receiver, hits = Receiver(max_detections=1), 0
    for trial in range(100):
        for found in receiver(simulate(designs[trial], scenario, seed=trial, **SMALL)).detections:
            errors = found.range_m - 7.5, found.velocity_mps - 20, found.angle_deg - 45
            hits += (np.abs(errors) <= (7.5, 0.5, 1)).all()
    assert hits >= 95


def test_the_radar_only_map_peaks_at_the_si():
    for seed in range(5):
        assert Receiver(max_detections=0)(capture_of("radar-only", seed)).map.peak == (0, 0)


@pytest.mark.parametrize(
    ("range_m", "velocity_mps", "angle_deg"),
    [(3.0, 95.0, 70.0), (11.2, -57.0, 20.0), (26.0, 0.0, -70.0), (471.0, 2430.0, 33.3)],
)
def test_estimates_are_finer_than_a_bin(range_m, velocity_mps, angle_deg):
    capture = capture_of(
        target_range_m=range_m,
        target_velocity_mps=velocity_mps,
        target_angle_deg=angle_deg,
        radar_cross_section_m2=1e-4 * (range_m / 7.5) ** 4,
    )
    target = Receiver()(capture).detections[0]
    assert target.range_m == pytest.approx(range_m, abs=0.03 * capture.range_bin_m)
    assert target.velocity_mps == pytest.approx(velocity_mps, abs=0.03 * capture.velocity_bin_mps)
    assert target.angle_deg == pytest.approx(angle_deg, abs=0.3)


@pytest.mark.parametrize("si_level_db", [60, 180])
def test_the_angle_is_the_targets_and_not_the_beams(si_level_db):
    believed = fdisac.Scenario(si_level_db=si_level_db)
    real = believed.replace(target_angle_deg=47.5)
    design = fdisac.solve(attrs.evolve(believed.draw(), truth=real.draw()), "nsp")
    target = Receiver()(simulate(design, real, **SMALL)).detections[0]
    assert target.angle_deg == pytest.approx(47.5, abs=0.2)
    angles = np.arange(-90, 90, 0.1)
    assert angles[output_power(design, angles).argmax()] == pytest.approx(45, abs=1)


def test_output_power_is_the_papers_formula():
    design = fdisac.solve(fdisac.Scenario(si_level_db=130).draw(2), "radar-only")
    steering = np.exp(1j * np.pi * np.sin(np.deg2rad(10)) * np.arange(16))
    w, p, h_si = design.rx_beam[1], design.tx_beam[1], design.problem.h_si[1]
    expected = abs(w.conj() @ (steering + h_si @ p)) ** 2
    assert output_power(design, [0, 10])[1, 1] == pytest.approx(expected)


def test_the_uplink_is_decoded_from_its_pilots_and_subtracted():
    capture = capture_of()
    pilots_only = attrs.evolve(capture, uplink_symbols=capture.uplink_symbols[:1024])
    observation = Receiver()(pilots_only)
    np.testing.assert_allclose(observation.uplink_symbols, capture.uplink_symbols)
    left_in = Receiver(subtract_uplink=False)(capture)
    assert np.median(observation.map.power) < 3
    assert np.median(left_in.map.power) > 1000


def test_an_uplink_that_cannot_be_decoded_plants_no_false_target():
    (target,) = Receiver()(capture_of(radar_cross_section_m2=1.0, frame={})).detections
    assert target.velocity_mps == pytest.approx(20, abs=0.05)


def test_the_matched_filter_is_the_plain_sum():
    generator = np.random.default_rng(0)
    stream, symbols = generator.standard_normal((2, 3, 20)).view(complex)
    expected = [(stream * np.roll(symbols, lag).conj()).sum(axis=1) for lag in range(6)]
    scale = np.linalg.norm(symbols) / np.sqrt(3)
    np.testing.assert_allclose(range_doppler.matched_filter(stream, symbols, 6) * scale, expected)


@pytest.fixture(scope="module")
def empty_frames():
    frame = {"blocks": 256, "block_samples": 256}
    sizes = {"tx_antennas": 3, "rx_antennas": 3}
    return [capture_of("nsp", seed, frame, radar_cross_section_m2=0, **sizes) for seed in range(16)]


def alarm_share(frames, rate):
    receiver = Receiver(false_alarm_rate=rate, range_bins=128, max_detections=0)
    return np.mean([receiver(capture).alarms for capture in frames])


@pytest.mark.parametrize("rate", [1e-1, 1e-2, 1e-3])
def test_the_false_alarm_rate_is_as_set(empty_frames, rate):
    # Four standard deviations, with about two cells to each independent one under the window.
    spread = 4 * np.sqrt(2 / (rate * 16 * 128 * 256))
    assert alarm_share(empty_frames, rate) == pytest.approx(rate, rel=spread)


def test_the_false_alarm_check_catches_a_threshold_made_for_known_noise(empty_frames, monkeypatch):
    exact = cfar.threshold
    monkeypatch.setattr(
        cfar,
        "threshold",
        lambda power, rate, n, guard: (
            exact(power, rate, n, guard) * -np.log(rate) / (n * (rate ** (-1 / n) - 1))
        ),
    )
    assert alarm_share(empty_frames, 1e-3) > 1.5e-3


def test_an_empty_scene_gives_no_detection_and_cells_of_unit_mean(empty_frames):
    observation = Receiver()(empty_frames[0])
    assert observation.detections == ()
    assert observation.map.power.mean() == pytest.approx(1, abs=0.05)


def test_one_antenna_gives_range_but_no_angle():
    capture = capture_of("radar-only", rx_antennas=1, si_level_db=-50)
    target = Receiver()(capture).detections[0]
    assert target.range_m == pytest.approx(7.5, abs=0.5)
    assert np.isnan(target.angle_deg)


def test_bad_input_is_named():
    with pytest.raises(fdisac.InputError, match="range_bins must be at least 37"):
        Receiver(range_bins=16)
    with pytest.raises(fdisac.InputError, match="false_alarm_rate"):
        Receiver(false_alarm_rate=0)
    with pytest.raises(fdisac.InputError, match="a block has 32 samples"):
        Receiver()(capture_of(frame={"blocks": 8, "block_samples": 32}))
    with pytest.raises(fdisac.InputError, match="at least 8 blocks"):
        Receiver()(capture_of(frame={"blocks": 2, "block_samples": 64}))
    with pytest.raises(fdisac.InputError, match="must be a Capture"):
        Receiver()(np.ones(3))
