"""Measure BER curves over methods, SNRs and any numeric settings."""

import argparse
import shlex
import tempfile
from pathlib import Path

from .. import sweep
from ..parsing import whole_number
from ..sweep import tables
from ..sweep.scenario import KEYWORDS
from ..sweep.storage.result import export_kind
from . import flags, live_table, output


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", nargs="?", type=Path, help="a TOML scenario; flags take precedence over it")
    add("--allow-code", action="store_true", help="let the scenario file run a method's .py file")
    add(
        "--method",
        action=flags.Listed,
        help="such as msm,amp-tabu:effort=best,falm:mu=0.01/0.2,mine.py:name (default: falm)",
    )
    add(
        "--snr",
        action=flags.Listed,
        metavar="DB",
        help="such as 5,10 or start:step:stop (default: 0:2:16)",
    )
    flags.add_common(parser, option=None)
    add("--label", help="your name for the result, shown in plots and exports")
    add(
        "--out",
        type=Path,
        metavar="FILE.json",
        help="keep the result here; resume it, or add methods and SNRs",
    )
    add(
        "--redo",
        action=flags.Listed,
        metavar="METHOD",
        help="run this method's points of this sweep anew, and keep all others in --out",
    )
    add("--export", action="append", default=[], metavar="FILE", help="also write .csv or .mat")
    flags.add_common(parser, threads=None, scheduler=None, json=False)
    add = parser.add_argument_group("a point stops at the first of").add_argument
    add("--frames", type=whole_number, help="this many frames (default: 100)")
    add("--errors", type=whole_number, help="this many bit errors")
    add("--block-errors", type=whole_number, help="with a code, this many wrong codewords")
    add("--width", type=float, help="an interval this narrow, relative to the BER or the BLER")
    add("--seconds", type=float, help="this much time for the whole sweep")
    add("--target-ber", type=float, help="a lower SNR of its curve being surely under this BER")
    add("--target-bler", type=float, help="with a code, the same for the BLER")
    add("--min-frames", type=whole_number, help="frames before errors, width or target apply (20)")
    flags.add_settings(parser, lists=True)


def run(args: argparse.Namespace) -> None:
    for path in args.export:
        if export_kind(path) == ".json":
            raise ValueError("--export writes .csv or .mat; JSON goes to --out")
    scenario = _scenario(args)
    try:
        with live_table.live() as progress:
            result = sweep.run(
                scenario,
                args.out,
                threads=args.threads,
                scheduler=args.scheduler,
                progress=progress,
                redo=args.redo,
            )
    except sweep.Interrupted as stop:
        _show(stop.result, args.json)
        for note in stop.result.notes:
            output.note(note)
        output.note(_how_to_resume(stop.result, args))
        raise
    _show(result, args.json)
    for path in args.export:
        result.save(path)


def _scenario(args: argparse.Namespace) -> sweep.Scenario:
    keywords = flags.given(args, KEYWORDS)
    if args.model is not None:
        keywords["channel"] = args.model
    if args.option:
        keywords["options"] = args.option
    if args.scenario:
        return sweep.Scenario.from_toml(args.scenario, allow_code=args.allow_code, **keywords)
    return sweep.Scenario(**keywords)


def _show(result: sweep.Result, as_json: bool) -> None:
    if as_json:
        output.print_json(result.data)
    else:
        output.print_table(tables.points(result) + tables.leakages(result))


def _how_to_resume(result: sweep.Result, args: argparse.Namespace) -> str:
    if args.out:
        how = "again, without --redo" if args.redo else "again"
        return f"The counts so far are in {args.out}. To resume, run the same command {how}."
    if not any(point["frames"] for point in result.points):
        return "No frame was finished. With --out FILE.json, a sweep can resume where it stopped."
    kept = Path(tempfile.mkdtemp(prefix="gr_onebit-"), "sweep.json")
    result.save(kept)
    command = shlex.join(["gr_onebit", "sweep", *args.words, "--out", str(kept)])
    return f"The counts so far are in a temporary file. To resume, run:\n  {command}"
