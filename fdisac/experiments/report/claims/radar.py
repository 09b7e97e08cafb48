"""Claims on sensing, all at 60 dB SI and ϱ = 1."""

from collections.abc import Iterator

import numpy as np

from fdisac.experiments.report.claims.verdict import (
    Claim,
    count,
    decide,
    exceeds,
    listing,
    mostly,
    shown,
)
from fdisac.experiments.report.evidence import Evidence
from fdisac.experiments.report.frames import ANGLES_DEG, UPLINK_LEFT_IN
from fdisac.experiments.report.plan import LABELS, SCENARIO
from fdisac.model.linalg import to_db
from fdisac.sensing import output_power

CLOSE_DB = 3
_ERRORS = ("range_error_m", "velocity_error_mps", "angle_error_deg")


def claims(evidence: Evidence) -> Iterator[Claim]:
    yield from _maps(evidence)
    yield from _angles(evidence)


def finds_target(evidence: Evidence, method: str) -> Claim:
    """The claim that the receiver finds the target behind the designs of `method`."""
    frames = evidence.frames.sel(method_name=method)
    missed = frames["echo_snr_db"].values[frames["found"].values == 0]
    return decide(
        name=f"{method}-finds-target",
        statement=f"{LABELS[method]} beams let the target be found under 60 dB of SI.",
        criterion="In 95% of draws the strongest detection is within one range bin, 0.5 m/s and "
        "1° of the target.",
        measured=f"{count(frames['found'].values)}.",
        holds=mostly(frames["found"]),
        note=f"Where it is missed, the design's echo SNR is {shown(missed.max())} dB or less."
        if missed.size
        else "",
    )


def _maps(evidence: Evidence) -> Iterator[Claim]:
    frames = evidence.frames
    ours, left_in = frames.sel(method_name="paper"), frames.sel(method_name=UPLINK_LEFT_IN)
    rise_db = float((left_in["map_floor_db"] - ours["map_floor_db"]).median())
    yield decide(
        name="uplink-negligible",
        statement="The uplink has a negligible effect on range-Doppler sensing.",
        criterion=f"Leaving it in raises the map's floor by under {CLOSE_DB} dB, in the median.",
        measured=f"It raises it by {shown(rise_db)} dB. The target is then found in "
        f"{count(left_in['found'].values)}.",
        holds=rise_db < CLOSE_DB,
        otherwise="The matched filter spreads the uplink over the map like noise, and the uplink "
        "is far stronger than the noise. The receiver here decodes and subtracts it first.",
    )
    yield finds_target(evidence, "paper")

    radar, users = (
        frames["peak_at_si"].sel(method_name=m).values for m in ("radar-only", "comm-only")
    )
    yield decide(
        name="baselines-see-si",
        statement="With radar-only or communication-only beams, the echo drowns in the SI.",
        criterion="For each, the map peaks at 0 m and 0 m/s in 95% of draws.",
        measured=f"{count(radar)} and {count(users)}.",
        holds=mostly(radar) and mostly(users),
    )

    rival = frames.sel(method_name="nsp")
    own, nsp = (np.array([table[name] for name in _ERRORS]) for table in (ours, rival))
    weaker = (ours["echo_snr_db"] < rival["echo_snr_db"] - CLOSE_DB).values
    yield decide(
        name="more-accurate-than-nsp",
        statement="Range, velocity and angle are estimated more accurately than with NSP.",
        criterion="All three errors are significantly smaller.",
        measured=f"Mean errors of {listing(own.mean(axis=1), '.4f')} against "
        f"{listing(nsp.mean(axis=1), '.4f')} (m, m/s, °).",
        holds=np.isfinite(own).all() and all(map(exceeds, nsp, own)),
        note=f"The errors follow the echo SNR. Its median is {shown(ours['echo_snr_db'].median())} "
        f"dB against NSP's {shown(rival['echo_snr_db'].median())}, and in {count(weaker)} draws it "
        f"is over {CLOSE_DB} dB under NSP's.",
    )


def _angles(evidence: Evidence) -> Iterator[Claim]:
    power = {name: output_power(evidence.designs[name, 1.0], ANGLES_DEG) for name in LABELS}

    def over(rival: str, angle_deg: float, width_deg: float = 0.01) -> float:
        near = np.abs(ANGLES_DEG - angle_deg) <= width_deg
        ours, theirs = (to_db(power[name][:, near].mean(axis=-1)) for name in ("paper", rival))
        return float(np.median(ours - theirs))

    peaks_deg = ANGLES_DEG[power["paper"].argmax(axis=-1)]
    hits = np.abs(peaks_deg - SCENARIO.target_angle_deg) <= 1
    on_user = np.abs(peaks_deg - SCENARIO.uplink_angle_deg) <= 5
    yield decide(
        name="output-power-peak",
        statement="The peak of P(θ) gives the target's angle.",
        criterion="It is within 1° in 95% of draws.",
        measured=f"{count(hits)}. In {on_user.sum()}, it is within 5° of the uplink user instead.",
        holds=mostly(hits),
        note="No received sample enters P(θ): it peaks where w was aimed, with or without a "
        "target, and from a random start w can settle on the user. Every other angle here is "
        "estimated from the antennas' samples.",
    )

    target = over("radar-only", SCENARIO.target_angle_deg)
    user = over("radar-only", SCENARIO.uplink_angle_deg)
    yield decide(
        name="output-power-like-radar-only",
        statement="P(θ) is close to radar-only's at the target, but distinct at the uplink user.",
        criterion=f"The median difference is within {CLOSE_DB} dB at the first only.",
        measured=f"{shown(target, '+z.1f')} and {shown(user, '+z.1f')} dB.",
        holds=abs(target) <= CLOSE_DB < abs(user),
    )

    user = over("comm-only", SCENARIO.uplink_angle_deg)
    yield decide(
        name="output-power-like-comm-only",
        statement="P(θ) is similar to that of communication-only beams.",
        criterion=f"At the uplink user, the median difference is within {CLOSE_DB} dB.",
        measured=f"{shown(user, '+z.1f')} dB.",
        holds=abs(user) <= CLOSE_DB,
        otherwise="w has unit norm, so it cannot have nearly full gain in two distant directions.",
    )

    broadside = over("nsp", SCENARIO.si_rx_angle_deg, 5)
    yield decide(
        name="less-interference-than-nsp",
        statement="P(θ) shows less interference than NSP's around 0°, where the SI is.",
        criterion="Its mean over ±5° is lower, in the median draw.",
        measured=f"{shown(broadside, '+z.1f')} dB.",
        holds=broadside < 0,
        note="Both null the SI exactly, so this compares sidelobes, not interference.",
    )
