"""Where the commands start. Their libraries load only once Ctrl-C is guarded."""

from collections.abc import Callable, Sequence

from .interrupts import run_guarded


def main() -> None:
    """The `redris` command."""

    def load() -> Callable[[], int]:
        from .commands import main

        return main

    run_guarded(load)


def report() -> None:
    """The `redris-report` command."""

    def load() -> Callable[[], int]:
        from ..report.command import main

        return main

    run_guarded(load)


def run_command(arguments: Sequence[str]) -> int:
    """Run `redris` in this process, and return its exit status."""
    from .commands import run_command

    return run_command(arguments)
