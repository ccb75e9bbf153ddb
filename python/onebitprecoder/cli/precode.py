"""Turn a channel file and symbols or payload bytes into transmit samples."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import checks
from ..bindings import Execution, thread_count
from ..coding.scrambling import scramble
from ..files.file_set import paths_of
from ..files.formats import TEXT_ENDINGS
from ..link import LinkSettings
from ..link.arrays import draw_channels
from ..precoding.spec import MethodSpec
from ..recording import inputs, outputs
from ..recording.transmit import Transmission
from ..sweep import tables
from ..sweep.fields import Json
from . import flags, output


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True).add_argument
    source("--symbols", type=Path, metavar="FILE", help="complex symbols, vectors by users")
    source("--labels", type=Path, metavar="FILE", help="Gray labels, vectors by users")
    source("--payload", type=Path, metavar="FILE", help="any file, sent as its bytes")
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help=".npy, .mat, .raw or .sigmf-meta")
    add(
        "--save-channel",
        type=Path,
        metavar="FILE",
        help="also write each frame's channel, as .npy or .mat",
    )
    add(
        "--scramble",
        action="store_true",
        help="scramble the labels, as any payload that is not random needs",
    )
    add("--symbols-variable", metavar="NAME", help="which array holds the symbols or labels")
    add(
        "--symbols-axes",
        choices=["time,user", "user,time"],
        metavar="AXES",
        help="time,user or user,time",
    )
    add("--power", type=float, default=1.0, help="total transmit power (default: 1)")
    flags.add_common(parser, method="falm", option=None, snr=None)
    flags.add_common(parser, threads=None, json=False)
    flags.add_settings(parser)


def run(args: argparse.Namespace) -> None:
    spec = MethodSpec.parse(args.method, args.option or [])
    link = _link_settings(args)
    precoder = link.precoder(spec, args.snr, Execution(thread_count(args.threads)), args.power)
    files = outputs.files_for(args.out)
    if args.save_channel:
        outputs.check_channel_file(args.save_channel, files)
        files = [*files, args.save_channel]
    _refuse_to_overwrite(files, [_input_file(args), *paths_of(link.model)])
    transmission = Transmission(link, precoder, _read_symbols(args, link))
    if link.code and (note := link.code.mapping_note()):
        output.note(note)
    size = f"{link.antennas} antennas x {link.users} users"
    description = f"{spec.label}, {size}, {link.constellation.name}"
    outputs.write(
        args.out,
        _with_progress(transmission),
        shape=(transmission.samples, link.antennas),
        sample_rate=args.sample_rate,
        description=description,
    )
    if args.save_channel:
        keywords = link.channel_keywords() | {"users": link.users, "antennas": link.antennas}
        H = draw_channels(transmission.frames, link.seed, **keywords)
        outputs.write_channels(args.save_channel, H)
    report: Json = {
        "method": spec.label,
        "vectors": transmission.samples,
        "antennas": link.antennas,
        "users": link.users,
        "files": list(map(str, files)),
        **transmission.figures(),
    }
    if args.json:
        output.print_json(report)
    else:
        _print_summary(description, report, link)


def _input_file(args: argparse.Namespace) -> Path:
    return args.payload or args.symbols or args.labels


def _symbols_are_a_table(args: argparse.Namespace) -> bool:
    """Then --header is for them, and else for the channel."""
    return not args.payload and _input_file(args).suffix.lower() in TEXT_ENDINGS


def _link_settings(args: argparse.Namespace) -> LinkSettings:
    if args.model is None:
        raise ValueError("--channel is required")
    values = {"nr_mapping": False} | flags.given(args)
    if _symbols_are_a_table(args):
        values.pop("header", None)
    # The sample rate goes into SigMF's metadata. The channel needs it only for a delay spread.
    if args.sample_rate is not None and args.delay_spread is None and args.delays is None:
        checks.real("sample_rate", values.pop("sample_rate"), 1, 1e12)
    return LinkSettings.parse(**values)


def _refuse_to_overwrite(files: list[Path], input_files: list[Path]) -> None:
    resolved_inputs = {path.resolve() for path in input_files}
    for file in files:
        if file.resolve() in resolved_inputs:
            raise FileExistsError(f"{file} would overwrite an input")


def _read_symbols(args: argparse.Namespace, link: LinkSettings) -> np.ndarray:
    if link.code and not args.payload:
        raise ValueError("--code-rate encodes a --payload; symbols and labels are sent as they are")
    if args.symbols:
        if args.scramble:
            raise ValueError("--scramble is for a --payload or --labels; symbols have no bits")
        return _read_array(args, link)
    if args.payload:
        labels = inputs.from_payload(args.payload, link.users, link.constellation, link.code)
    else:
        labels = _read_array(args, link)
    if args.scramble:
        labels = scramble(labels, link.order_name, link.data_length)
    return link.constellation.modulate(labels)


def _read_array(args: argparse.Namespace, link: LinkSettings) -> np.ndarray:
    return inputs.from_array(
        _input_file(args),
        link.users,
        link.constellation,
        variable=args.symbols_variable,
        axes=args.symbols_axes,
        are_labels=bool(args.labels),
        header=args.header if _symbols_are_a_table(args) else None,
    )


def _with_progress(transmission: Transmission) -> Iterator[np.ndarray]:
    with output.progress_bar() as bar:
        task = bar.add_task("vectors", total=transmission.samples)
        for X in transmission:
            yield X
            bar.advance(task, len(X))


def _print_summary(description: str, report: Json, link: LinkSettings) -> None:
    print(
        f"{description}: {report['vectors']} samples for each antenna, "
        f"mean margin {report['mean_margin']:.4g}, "
        f"{report['vectors_in_error']} of {report['data_vectors']} symbol vectors wrong even "
        "without noise"
    )
    if report.get("leakage_antennas_db") is not None:
        print(f"leakage: {tables.leakage(report)}")
    if link.constellation.needs_gain:
        print("--json gives the gain of each frame, which the users must slice by")
    print(f"wrote {' and '.join(report['files'])}")
