"""gr_onebit, the command line. Each subcommand is a module with configure() and run()."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence

from ..version import __version__
from . import bench, grc, link, paper, plot, precode, sweep

COMMANDS = (link, sweep, paper, plot, precode, bench, grc)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for a failed run, 2 for bad input, or 130 for Ctrl-C."""
    parser = argparse.ArgumentParser(
        prog="gr_onebit", description="One-bit massive-MIMO precoding with MPSK."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(_bind_negatives(sys.argv[1:] if argv is None else argv) or ["link"])
    # A shell starts background jobs with SIGINT ignored; they must still be stoppable.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _report(args, "interrupted", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, FileNotFoundError, FileExistsError, IsADirectoryError) as error:
        return _report(args, error, 2)
    except (RuntimeError, OSError, ImportError) as error:
        return _report(args, error, 1)
    except MemoryError:
        return _report(args, "out of memory", 1)
    except Exception as error:  # such as Dask's, when workers keep dying
        return _report(args, f"{type(error).__name__}: {error}", 1)
    return 0


def _report(args: argparse.Namespace, problem: object, status: int) -> int:
    if os.environ.get("GR_ONEBIT_TRACEBACK"):
        raise
    print(f"gr_onebit {args.command}: {problem}", file=sys.stderr)
    return status


def _bind_negatives(argv: Sequence[str]) -> list[str]:
    """Turns `--snr -10:2:0` into `--snr=-10:2:0`, which argparse does not take for a flag."""
    bound: list[str] = []
    for word in argv:
        if bound and re.fullmatch(r"--[\w-]+", bound[-1]) and re.match(r"-\.?\d", word):
            bound[-1] += f"={word}"
        else:
            bound.append(word)
    return bound
