"""Claims on the sum-rate."""

from collections.abc import Iterator
from itertools import pairwise

from fdisac.experiments.report.claims.verdict import Claim, decide, exceeds, listing, shown
from fdisac.experiments.report.evidence import Evidence

VISIBLE_RATE = 0.1


def claims(evidence: Evidence) -> Iterator[Claim]:
    results = evidence.sweeps["cancellation"].transpose("priority", ...)
    rates, nsp = (results["sum_rate"].sel(method_name=method) for method in ("paper", "nsp"))
    means, strongest = rates.mean("trial"), rates.sel(si_level_db=60)
    by_priority = f"{listing(strongest.mean('trial').values, '.2f')} bit/s/Hz at ϱ = 1 to 1000"

    yield decide(
        name="rate-rises-with-priority",
        statement="The sum-rate rises with ϱ.",
        criterion="At 60 dB SI, each tenfold step in ϱ raises it significantly.",
        measured=f"{by_priority}.",
        holds=all(exceeds(high, low) for low, high in pairwise(strongest)),
        otherwise="At a high ϱ the radar terms no longer matter, and Algorithm 1 stalls near its "
        "random start; see the gap to the bound.",
    )

    half, full = (results[f"{kind}_duplex_rate"].mean("trial") for kind in ("half", "full"))
    yield decide(
        name="rate-between-references",
        statement="The sum-rate lies between that of half duplex and that of full duplex "
        "without sensing.",
        criterion="Its mean does, at every SI level and ϱ.",
        measured=f"From {shown(means.min())} to {shown(means.max())} bit/s/Hz; the references are "
        f"{shown(half.mean())} and {shown(full.mean())}.",
        holds=((half <= means) & (means <= full)).all(),
    )

    low, middle, high = (means.sel(si_level_db=level) for level in (10, 40, 60))
    yield decide(
        name="rate-falls-then-flat",
        statement="As the SI grows, the sum-rate first falls and then levels off.",
        criterion=f"At every ϱ, it falls by over {VISIBLE_RATE} bit/s/Hz from 10 to 40 dB, and "
        "changes by less from 40 to 60 dB.",
        measured=f"The largest fall is {shown((low - middle).max(), 'z.3f')} bit/s/Hz, and the "
        f"largest later change {shown(abs(high - middle).max(), '.3f')}.",
        holds=((low - middle > VISIBLE_RATE) & (abs(high - middle) < VISIBLE_RATE)).all(),
        otherwise="The constraint wᴴH_si p = 0 is the same at any scale of H_si, so the problem "
        "does not depend on the SI level.",
    )

    rival = nsp.sel(si_level_db=60)
    best = results["sum_rate"].sel(method_name="certified", si_level_db=60, priority=1)
    yield decide(
        name="rate-over-nsp",
        statement="The sum-rate is higher than NSP's.",
        criterion="At 60 dB SI it is significantly higher at every ϱ.",
        measured=f"{by_priority}; NSP has {shown(rival.mean(), '.2f')}, and the certified method "
        f"{shown(best.mean(), '.2f')} at ϱ = 1.",
        holds=all(map(exceeds, strongest, rival)),
        otherwise="At ϱ = 1 the objective favours the target, and Algorithm 1 stops short of its "
        "optimum. NSP here gives the downlink user half its power; the paper states no share.",
    )
