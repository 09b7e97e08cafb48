"""Options that several commands share."""

from typing import Annotated

import typer

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. Default: the usable cores.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
]
