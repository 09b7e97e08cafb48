"""`fdisac reproduce`: the paper's evaluation, as figures and a report."""

from pathlib import Path
from typing import Annotated

import typer

from fdisac.cli.options import Scheduler, Workers


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for report.html and the figures.")
    ],
    trials: Annotated[int, typer.Option(metavar="N", help="Draws at each point.")] = 1000,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Redraw the paper's figures and check each of its claims.

    If it is stopped, the same command goes on from where it was.
    """
    from fdisac.experiments.report.run import PAGE_FILE, reproduce

    try:
        claims = reproduce(out, trials, workers=workers, scheduler=scheduler, progress=True)
    except KeyboardInterrupt:
        typer.echo("interrupted; the same command goes on from here", err=True)
        raise typer.Exit(130) from None
    held = sum(claim.holds for claim in claims)
    typer.echo(f"{held} of the paper's {len(claims)} claims hold in this run.")
    typer.echo(f"Wrote {out / PAGE_FILE}, with summary.csv and figures/ beside it")
