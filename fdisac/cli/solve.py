"""`fdisac solve`: design beams for a scenario or a channel file."""

import contextlib
import json
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from fdisac.dispatch import METHODS, solve
from fdisac.model.beams import Status
from fdisac.model.checks import InputError
from fdisac.model.options import Weights
from fdisac.model.scenario import Scenario


def command(
    scenario_file: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO.toml]", help="Default: the paper's scenario."),
    ] = None,
    channels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file that holds H_d, H_u, H_r and H_si."),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(METHODS)}.")
    ] = "certified",
    priority: Annotated[
        float, typer.Option(metavar="X", help="The weight of both rates; both gains have one.")
    ] = 1.0,
    min_echo_snr_db: Annotated[
        float | None, typer.Option(metavar="X", help="A floor on the echo SNR.")
    ] = None,
    max_residual_si_db: Annotated[
        float | None,
        typer.Option(metavar="X", help="A cap on SI over the noise, in place of the exact null."),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="Draws of the scenario. Default: one.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds draws and random starts.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the design as .mat, .npz or .json.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the design's figures as one JSON object.")
    ] = False,
) -> None:
    """Design the beams for a scenario, or for your own channels."""
    from fdisac import io
    from fdisac.cli.tables import print_design

    weights = Weights.priority(priority)
    if out is not None:
        io.check_design_path(out)
        _refuse_to_lose(out)
    if channels is not None and trials is not None:
        raise InputError(
            "--trials draws from a scenario; --channels solves all that the file holds"
        )
    scenario = Scenario() if scenario_file is None else io.load_scenario(scenario_file)
    if channels is None:
        problem = scenario.draw(trials, seed)
    else:
        problem = io.load_channels(channels, scenario, seed=seed)
    design = solve(
        problem,
        method,
        weights,
        min_echo_snr_db=min_echo_snr_db,
        max_residual_si_db=max_residual_si_db,
        seed=seed,
    )
    if out is not None:
        io.save_design(design, out)
    if as_json:
        typer.echo(json.dumps(io.design_summary(design)))
    else:
        print_design(design)
        if out is not None:
            typer.echo(f"Wrote {out}")
    if np.all(design.status == Status.FAILED):
        raise typer.Exit(1)


def _refuse_to_lose(out: Path) -> None:
    """A design may replace an earlier design, but never a file of channels or other arrays."""
    from fdisac.io import load_design
    from fdisac.io.formats import open_file

    with contextlib.suppress(InputError):
        load_design(out)
        return
    try:
        with open_file(out):
            pass
    except InputError:
        return
    raise InputError(f"--out: {out} holds data that is not a design; choose another name")
