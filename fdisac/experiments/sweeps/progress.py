"""The progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str | None, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished designs, on standard error. No label, no bar."""
    if label is None:
        yield lambda designs: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("designs"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        refresh_per_second=4,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)

        def advance(designs: int) -> None:
            nonlocal done
            bar.advance(task, designs)
            before, done = done, done + designs
            # A log file shows no moving bar, so it gets a line for each tenth.
            logged = not (console.is_terminal or console.is_jupyter)
            if logged and 10 * before // total < 10 * done // total < 10:
                console.out(f"{label} {done}/{total} designs", highlight=False)

        yield advance
