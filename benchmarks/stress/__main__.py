"""Solve random problems, and count the false claims. The exit code is 1 if there is any."""

import argparse
import sys
import time

import fdisac
from benchmarks.stress.audit import FAULTS, MISSES, Answer, audit, misreported
from benchmarks.stress.gaps import Largest
from benchmarks.stress.run import FAMILIES, TRIALS, Tally, batch_of, run


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stress", description=__doc__)
    parser.add_argument("--paper", type=int, default=1_000_000, help="how many of the paper's")
    parser.add_argument("--general", type=int, default=20_000, help="how many general problems")
    parser.add_argument("--harsh", type=int, default=0, help="more of the paper's, all harsh")
    parser.add_argument("--convex", type=int, default=10_000, help="how many convex problems")
    parser.add_argument("--surface", type=int, default=5_000, help="how many with a surface")
    parser.add_argument(
        "--batch", type=int, help="trials in a batch. Default: 500 of the paper's, or 50"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--gaps", type=int, default=0, help="how many of the paper's largest gaps to give to SciPy"
    )
    parser.add_argument("--show", metavar="FAMILY:BATCH:TRIAL", help="reproduce one problem")
    parser.add_argument("--examples", type=int, default=1, help="reproducers for each kind")
    given = parser.parse_args(arguments)
    if given.show:
        family, *place = given.show.split(":")
        if family not in FAMILIES or len(place) != 2 or not all(map(str.isdigit, place)):
            parser.error("--show takes a problem as the counts name it, such as paper:12:3")
        _show(family, given.seed, int(place[0]), int(place[1]), given.batch)
        return 0
    faults, largest = 0, Largest(given.gaps)
    for family in FAMILIES:
        if problems := getattr(given, family):
            tally = run(
                family,
                problems,
                given.seed,
                largest if family in ("paper", "harsh") else None,
                given.batch,
            )
            _print_tally(family, tally, given)
            faults += tally.faults
    if largest.suspects:
        started = time.process_time()
        short = [one.place for one in sorted(largest.suspects, reverse=True) if one.is_short()]
        print(
            f"the {len(largest.suspects)} largest gaps, from {largest.suspects[0].gap:.1%} up, "
            f"in {time.process_time() - started:.0f} CPU s"
        )
        _print_count("over 1% short of SciPy", short, given)
    return int(faults > 0)


def _print_tally(family: str, tally: Tally, given: argparse.Namespace) -> None:
    print(
        f"{family}: {tally.problems:,} problems in {tally.seconds:.0f} CPU s, in batches of "
        f"{given.batch or TRIALS[family]} that share sizes, powers, hardware, goal and limits"
    )
    for low, high in ((1, 4), (5, 8), (9, 16), (17, 64)):
        count = sum(tally.antennas[size] for size in range(low, high + 1))
        print(f"  {f'{low} to {high} antennas':28}{count:>10,}")
    for status in fdisac.Status:
        print(f"  {f'status {status}':28}{tally.statuses[status]:>10,}")
    for kind in (*FAULTS, *MISSES):
        _print_count(kind, [(family, *place) for place in tally.found[kind]], given)


def _print_count(kind: str, places: list[tuple[str, int, int]], given: argparse.Namespace) -> None:
    flags = f"--seed {given.seed}" + f" --batch {given.batch}" * bool(given.batch)
    one_of_each_batch = {place[:2]: ":".join(map(str, place)) for place in places}
    examples = [f"{flags} --show {name}" for name in one_of_each_batch.values()][: given.examples]
    print(f"  {kind:28}{len(places):>10,}   {', '.join(examples)}".rstrip(), flush=True)


def _show(family: str, seed: int, number: int, trial: int, trials: int | None) -> None:
    batch = batch_of(family, seed, number, trials)
    print(f"batch = benchmarks.stress.run.batch_of({family!r}, {seed}, {number}, {len(batch)})")
    print(f"design = fdisac.solve(batch.problem()[{trial}], **batch.request)")
    print({name: array.shape[1:] for name, array in batch.arrays.items()})
    print(batch.hardware, batch.request)
    design = batch.solve()
    answer = Answer.of(batch, design)
    print(f"{design.method}: {design.status[trial]}. {design.message[trial]}")
    print(f"objective {answer.objective[trial]:.9g}, bound {answer.bound[trial]:.9g}")
    for label, flags in (("found", audit), ("misreported", misreported)):
        print(f"{label}: {[name for name, each in flags(batch, answer).items() if each[trial]]}")


if __name__ == "__main__":
    sys.exit(main())
