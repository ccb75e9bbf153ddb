"""gr_onebit, the command line. Each subcommand is a module with configure() and run()."""

import argparse
import os
import shlex
import signal
import sys
from collections.abc import Sequence

from ..interrupts import EXIT_STATUS, CommandInterrupts

_BAD_INPUT = (ValueError, TypeError, FileNotFoundError, FileExistsError, IsADirectoryError)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for a failed run, 2 for bad input, or 130 for Ctrl-C."""
    # With no arguments given, the process is ours, and so is its Ctrl-C.
    interrupts = CommandInterrupts() if argv is None else None
    from .parser import parse  # it is slow to import, so Ctrl-C is taken care of first

    words = sys.argv[1:] if argv is None else argv
    args = parse(words)
    problem: BaseException | None = None
    try:
        _run(args, interrupts)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("GR_ONEBIT_TRACEBACK"):
            raise
        problem = error
    # A library that is interrupted while it loads may raise anything, or nothing, in its place.
    if isinstance(problem, KeyboardInterrupt) or (interrupts and interrupts.first_signal_at):
        message, status = "interrupted", EXIT_STATUS
    elif problem is None:
        return 0
    else:
        message, status = _described(problem, words), 2 if isinstance(problem, _BAD_INPUT) else 1
    print(f"gr_onebit {args.command}: {message}", file=sys.stderr)
    return status


def _run(args: argparse.Namespace, interrupts: CommandInterrupts | None) -> None:
    try:
        if interrupts:
            interrupts.working = True
        args.run(args)
        sys.stdout.flush()
    finally:
        if interrupts:
            signal.signal(signal.SIGINT, signal.SIG_IGN)


def _described(error: BaseException, words: Sequence[str]) -> str:
    """`words` are those of the command."""
    from ..files.stored import Ambiguous

    if isinstance(error, Ambiguous):
        return error.with_offers(f"gr_onebit {shlex.join(words)} ")
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, (*_BAD_INPUT, RuntimeError, OSError, ImportError)):
        return str(error)
    return f"{str(error)[:300] or 'it failed'} (GR_ONEBIT_TRACEBACK=1 shows where)"
