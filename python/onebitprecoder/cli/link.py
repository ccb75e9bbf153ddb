"""Run the link as a GNU Radio flowgraph and count its errors.

examples:
  gr_onebit link                       the paper's link: FALM, 128 x 24, 8-PSK
  gr_onebit link --method amp-tabu --order 16 --snr 20
  gr_onebit link --order 16qam --users 16 --code-rate 3/4 --snr 4
  gr_onebit link --method amp --fft-size 512 --taps 4 --frames 20
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np

from .. import checks
from ..link import LinkSettings
from ..link.notes import notes_on, weak_user_notes
from ..link.settings import SETTINGS
from ..logs import log
from ..precoding.answers import SMALL_SHARE
from ..precoding.notes import fallback_note
from ..precoding.spec import MethodSpec
from ..precoding.user.function import UserMethod
from ..sweep import tables
from ..sweep.fields import Json
from . import flags, output

_USUAL_SETTINGS = ("order", "users", "antennas")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--method NAME] [--order M] [--users K] [--snr DB] [more flags]"
    usual = parser.add_argument_group("the paper's link needs only these")
    flags.add_common(usual, method="falm", snr=12.0, frames=250)
    flags.add_settings(usual, _USUAL_SETTINGS)
    of_run = parser.add_argument_group("the run")
    flags.add_common(of_run, option=None, threads=None, json=False)
    of_run.add_argument(
        "--rate", action="store_true", help="also measure the information rate of a soft slicer"
    )
    of_run.add_argument("--out", type=Path, metavar="FILE.json", help="also save the result")
    others = [name for name in SETTINGS if name not in _USUAL_SETTINGS]
    flags.add_settings(parser, others, heading="frames, symbols and DACs")


def run(args: argparse.Namespace) -> None:
    output.refuse_sweep_file(args.out)
    spec = MethodSpec.parse(args.method, args.option or [])
    settings = flags.link_settings(args)
    frames = checks.whole("frames", args.frames, 1, 10**12)
    log.addFilter(_is_news)
    try:
        counts, measures = _run_flowgraph(args, settings, spec)
    finally:
        log.removeFilter(_is_news)
    has_floor = spec.method.quantised and measures["least_margin"] < 0
    notes = weak_user_notes(settings, [spec.method]) + notes_on(settings, frames, has_floor, [spec])
    if settings.code and (note := settings.code.mapping_note()):
        notes.append(note)
    if measures["fallback_share"] >= SMALL_SHARE:
        notes.append(fallback_note(spec.label, f"{measures['fallback_share']:.0%} of the vectors"))
    if args.rate and _blind_fit_may_err(settings, spec):
        notes.append(
            f"Without pilots, the soft slicer may take the harmless radial spread of "
            f"{settings.constellation.name} for noise. Then this rate is lower than a sweep's."
        )
    result: Json = {
        "method": spec.method.name,
        "snr_db": args.snr,
        "frames": args.frames,
        "options": spec.options,
        **settings.without_channel_settings(),
        "channel": settings.name,
        **counts,
        "notes": notes,
    }
    if isinstance(spec.method, UserMethod):
        result["code"] = spec.method.record
    result["channel_settings"] = settings.channel_identity()
    result["channel_reading"] = settings.file_reading()
    result |= measures
    if args.json:
        output.print_json(result)
    else:
        print(_summary(f"{spec.label}, {settings.describe()}", result))
    for note in notes:
        output.note(note)
    if args.out:
        output.save_json(result, args.out)


def _is_news(record: logging.LogRecord) -> bool:
    """main() prints a block's error, and the notes after the result say what the precoder would."""
    is_a_note = record.getMessage().startswith(
        ("The array is too small", "User ", "Where the users' powers", "Without nr_mapping")
    )
    is_a_note |= "fell back on FALM" in record.getMessage()
    return record.levelno < logging.ERROR and not is_a_note


def _blind_fit_may_err(settings: LinkSettings, spec: MethodSpec) -> bool:
    has_narrow_wedges = settings.modulation == "psk" and settings.order >= 32
    return has_narrow_wedges and spec.method.equalises_margins and not settings.has_pilots


def _run_flowgraph(
    args: argparse.Namespace, settings: LinkSettings, spec: MethodSpec
) -> tuple[Json, Json]:
    """Gives the BER sink's report, and what else was measured."""
    from ..blocks.ready_link.link import Link
    from ..blocks.runtime import running

    with output.logs_to_stderr(), output.progress_bar() as bar:
        link = Link(
            settings,
            frames=args.frames,
            snr_db=args.snr,
            method=spec,
            threads=args.threads,
            rate=args.rate,
        )
        task = bar.add_task("vectors", total=link.vectors)
        started = time.perf_counter()
        running.run(link, tick=lambda: bar.update(task, completed=link.sink.position))
        seconds = time.perf_counter() - started
    if link.sink.position != link.vectors:
        raise RuntimeError(
            f"the flowgraph ended after {link.sink.position} of {link.vectors} items"
        )
    return dict(link.sink.report()), link.measures() | {
        "vectors_per_second": link.vectors / seconds
    }


def _summary(what: str, result: Json) -> str:
    errors = result["bit_errors_per_user"]

    def of_user(user: np.intp) -> str:
        return f"{_error_rate(errors[user], result['bits_per_user'], 'bits')}, user {user}"

    rows = {
        "BER": _error_rate(result["bit_errors"], result["bits"], "bits"),
        "SER": _error_rate(result["symbol_errors"], result["symbols"], "symbols"),
        "best user": of_user(np.argmin(errors)),
        "worst user": of_user(np.argmax(errors)),
        "mean margin": f"{result['mean_margin']:.4g}",
    }
    if "bler" in result:
        rows["BLER"] = _error_rate(result["block_errors"], result["blocks"], "blocks")
        rows["coded BER"] = _error_rate(result["coded_bit_errors"], result["coded_bits"], "bits")
    if "rate" in result:
        rows["rate"] = f"{result['rate']:.3f} bits per symbol and user"
    if result.get("leakage_antennas_db") is not None:
        rows["leakage"] = tables.leakage(result)
    if result["shaping_used"] is not None:
        rows["shaping"] = f"{result['shaping_used']:.3g} was the mean weight in use"
    if result["fallback_share"]:
        rows["fallback"] = f"{100 * result['fallback_share']:.3g}% of the vectors"
    rows["speed"] = f"{result['vectors_per_second']:,.0f} vectors/s"
    length = f"{result['frames']} frames of {result['frame_length']}"
    title = f"{what}, SNR {result['snr_db']:g} dB, {length}"
    return "\n".join([title, *(f"{name:<13}{text}" for name, text in rows.items())])


def _error_rate(errors: int, total: int, unit: str) -> str:
    if not errors:
        return f"no errors in {total:,} {unit}"
    return f"{errors / total:.3e}  ({errors:,} of {total:,} {unit})"
