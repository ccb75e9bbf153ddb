"""Measure BER curves for methods x SNRs x orders x user counts."""

import argparse
from pathlib import Path
from typing import Any

from .. import sweep
from ..sweep.result import export_kind
from ..sweep.scenario import SETTINGS
from . import flags, output, tables


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", nargs="?", type=Path, help="a TOML scenario; flags take precedence over it")
    add("--method", help="such as falm,msm,amp-tabu:effort=best (default: falm)")
    add("--snr", metavar="DB", help="such as 5,10 or start:step:stop (default: 0:2:16)")
    add("--order", metavar="M", help="PSK orders, such as 4,8 (default: 8)")
    add("--users", metavar="K", help="user counts, such as 24:4:40 (default: 24)")
    flags.add(parser, antennas=None, frame_length=None, seed=None)
    add("--label", help="your name for the result, shown in plots and exports")
    add("--out", type=Path, metavar="FILE.json", help="keep the result here, and resume from it")
    add("--export", action="append", default=[], metavar="FILE", help="also write .csv or .mat")
    flags.add(parser, threads=None, scheduler=None, json=False)
    add = parser.add_argument_group("a point stops at the first of").add_argument
    add("--frames", type=flags.count, help="this many frames (default: 100)")
    add("--errors", type=flags.count, help="this many bit errors")
    add("--width", type=float, help="an interval this narrow, relative to the BER")
    add("--seconds", type=float, help="this much time for the whole sweep")
    add("--target-ber", type=float, help="a lower SNR of its curve being surely under this BER")
    add("--min-frames", type=flags.count, help="frames before errors, width or target apply (20)")
    flags.add_channel(parser)


def run(args: argparse.Namespace) -> None:
    flagged = {name: getattr(args, name, None) for name in SETTINGS} | {"channel": args.model}
    given: dict[str, Any] = {name: value for name, value in flagged.items() if value is not None}
    for path in args.export:
        if export_kind(path) == ".json":
            raise ValueError("--export writes .csv or .mat; JSON goes to --out")
    if args.scenario:
        scenario = sweep.Scenario.from_toml(args.scenario, **given)
    else:
        scenario = sweep.Scenario(**given)
    with tables.live() as progress:
        result = sweep.run(
            scenario, args.out, threads=args.threads, scheduler=args.scheduler, progress=progress
        )
    if args.json:
        output.print_json(result.data)
    else:
        output.console().print(tables.points(result))
    for path in args.export:
        result.save(path)
