"""Show what a channel file holds, how it is read, and how to run it."""

import argparse
import shlex
from collections.abc import Iterator
from dataclasses import asdict
from itertools import islice
from typing import NamedTuple

from .. import checks, settings
from ..datasets.channel_file import ChannelFile
from ..datasets.opening import Request
from ..datasets.paths import SOME_SAMPLE_RATE
from ..datasets.settings import FILE_SETTINGS, Band, FileSettings, Sizes
from ..datasets.survey import survey
from ..files.file_set import FileSet
from ..files.formats import blamed_on
from ..files.stored import Ambiguous
from ..files.variables import described
from ..link.settings import usual_carriers
from ..signals.ofdm import MAX_FFT_SIZE
from ..sweep.fields import Json
from . import flags, output

_LISTED_VARIABLES = 30
_MOST_COMMANDS = 8
_BAND_SETTINGS = ("fft_size", "carriers", "taps", "sample_rate")
_SETTINGS = ("antennas", "users", *FILE_SETTINGS, *_BAND_SETTINGS)


class _Way(NamedTuple):
    """A way to read the file, which has been tried."""

    file: ChannelFile
    values: settings.Values


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a channel file, a folder or a pattern")
    flags.add_common(parser, json=False)
    flags.add_settings(parser, _SETTINGS)


def run(args: argparse.Namespace) -> None:
    """What is known is shown even if reading then fails."""
    given = flags.given(args, _SETTINGS)
    file_settings = _file_settings(given)
    files = FileSet.named(args.file, file_settings.sample_type, file_settings.header)
    report: Json = {"files": len(files.paths), "variables": {}}
    try:
        with blamed_on(files.paths[0]):
            contents = files.contents()
        report["variables"] = {name or "(the array)": described(x) for name, x in contents.items()}
        report |= _findings(args.file, given)
    except Ambiguous as error:
        _, _, report["undecided"] = error.question.partition(": ")  # after the file's name
        report |= _commands(args.file, given, _offered(args.file, given, error))
    finally:
        if args.json:
            output.print_json(report)
        else:
            for heading, text in _rows(report):
                print(f"{heading:<19}{text}")


def _findings(name: str, given: settings.Values) -> Json:
    way = _way(name, given)
    file = way.file
    with blamed_on(file.path):
        findings = asdict(survey(file))
    return (
        findings
        | _commands(name, given, _with_others(name, given, way))
        | {
            "reading": file.record(),
            "notes": list(file.notes),
            "layout": file.layout.describe(),
            "warning": "; ".join(file.warnings()) or None,
        }
    )


def _file_settings(values: settings.Values) -> FileSettings:
    written = {name: value for name, value in values.items() if name in FILE_SETTINGS}
    return FileSettings(**settings.checked(FileSettings, written))


def _opened(name: str, values: settings.Values) -> ChannelFile:
    users = checks.users(values["users"]) if "users" in values else None
    antennas = checks.antennas(values["antennas"]) if "antennas" in values else None
    band = None
    if "fft_size" in values:
        size = checks.whole("fft_size", values["fft_size"], 2, MAX_FFT_SIZE)
        carriers = values.get("carriers") or usual_carriers(size)
        band = Band(size, values.get("taps"), carriers, values.get("sample_rate"))
    sizes = Sizes(users, antennas)
    return Request(name, _file_settings(values), sizes, band, needs_subcarrier=False).open()


def _as_flat(values: settings.Values) -> settings.Values:
    return {name: values[name] for name in values if name not in ("delays", *_BAND_SETTINGS)}


def _way(name: str, values: settings.Values) -> _Way:
    """With these settings, and if the file has echoes, those that make an OFDM link of it."""
    if "fft_size" not in values:
        values = values | _ofdm_flags(_opened(name, _as_flat(values)), values)
    if "fft_size" not in values:
        values = _as_flat(values)
    try:
        return _Way(_opened(name, values), values)
    except Ambiguous as error:  # its offers were tried with these settings, so they keep them
        offers = [offer._replace(flags=values | offer.flags) for offer in error.offers]
        raise Ambiguous(error.question, offers=offers) from None


def _ofdm_flags(file: ChannelFile, values: settings.Values) -> settings.Values:
    """None if the file is flat, or the user has picked subcarriers for a flat link."""
    layout = file.layout
    delays = values.get("delays") or next(iter(file.likely_delays), None)
    if "subcarrier" in values or not layout.echoes or (layout.echoes == "path" and not delays):
        return {}
    if layout.echoes == "path":
        rate = values.get("sample_rate", SOME_SAMPLE_RATE)
        return {"delays": delays, "sample_rate": rate, "fft_size": 512}
    least = layout.size(layout.echoes)
    if layout.echoes == "tap":
        least = max(4 * least, 64)
    return {"fft_size": min(1 << (least - 1).bit_length(), MAX_FFT_SIZE)}


def _ways_that_run(name: str, values: settings.Values) -> Iterator[_Way]:
    try:
        yield _way(name, values)
    except Ambiguous as error:
        yield from _offered(name, values, error, is_nested=True)
    except ValueError:
        return


def _offered(
    name: str, values: settings.Values, error: Ambiguous, is_nested: bool = False
) -> Iterator[_Way]:
    for offer in error.offers:
        if is_nested and "axes" in values and (values | offer.flags)["axes"] != values["axes"]:
            continue  # it would undo the choice that led here
        yield from _ways_that_run(name, values | offer.flags)


def _with_others(name: str, given: settings.Values, first: _Way) -> Iterator[_Way]:
    """That way, the same on a flat link, and the readings that remain possible."""
    yield first
    file = first.file
    if "fft_size" in first.values and "fft_size" not in given:
        flat = _as_flat(given) | {"axes": file.layout.axes}
        yield _Way(_opened(name, flat), flat)
    layouts = (*file.verdict.alternatives[:3], *file.verdict.for_ofdm[:2])
    for axes in dict.fromkeys(layout.axes for layout in layouts):
        yield from _ways_that_run(name, given | {"axes": axes})


def _commands(name: str, given: settings.Values, ways: Iterator[_Way]) -> Json:
    chosen = list(islice(ways, _MOST_COMMANDS))
    meanings = [way.file.in_words() for way in chosen]
    for place, way in enumerate(chosen):
        if "sample_rate" in way.values and "sample_rate" not in given:
            meanings[place] += "; the sample rate is only an example, so give your link's"
    return {"commands": [_command(name, way) for way in chosen], "meanings": meanings}


def _command(name: str, way: _Way) -> str:
    file = way.file
    values: settings.Values = {"variable": file.variable or None, "axes": file.layout.axes}
    values |= way.values
    if "fft_size" in values:
        values["method"] = "amp"
    elif file.layout.size("subcarrier") > 1:
        values.setdefault("subcarrier", "all")
    values.setdefault("users", file.users_to_draw())
    if file.frames_with_signal > 100:
        values["shuffle"] = True
    return shlex.join(["gr_onebit", "sweep", "--channel", name, *flags.as_words(values)])


def _rows(report: Json) -> list[tuple[str, str]]:
    variables = [f"{name} {shape}" for name, shape in report["variables"].items()]
    if len(variables) > _LISTED_VARIABLES:
        variables[_LISTED_VARIABLES:] = [f"and {len(variables) - _LISTED_VARIABLES} more"]
    rows = _under("variables", variables)
    if "undecided" in report:
        rows.append(("to decide", report["undecided"]))
    if "layout" in report:
        reading = f"{report['reading']['variable']} {report['layout']}".strip()
        rows += _under("reading", [reading, *report["notes"]])
        if "fitted_taps" in report["reading"]:
            fit = "subcarriers {subcarriers}; {fitted_taps} taps miss up to {fit_misses:.2%}"
            rows.append(("for OFDM", fit.format(**report["reading"])))
        if report["warning"]:
            rows.append(("warning", report["warning"]))
        rows += _survey_rows(report)
    for place, command in enumerate(report.get("commands", ())):
        rows += _under(
            "or else" if place else "to run it", [f"# {report['meanings'][place]}", command]
        )
    return rows


def _under(heading: str, texts: list[str]) -> list[tuple[str, str]]:
    return [("" if index else heading, text) for index, text in enumerate(texts)]


def _survey_rows(report: Json) -> list[tuple[str, str]]:
    sizes = ", ".join(f"{name} {report[name]:,}" for name in ("users", "antennas", "frames"))
    if report["share_without_signal"]:
        sizes += f"; {report['share_without_signal']:.0%} of the users have no signal"
    rows = [("in use", sizes), ("user gains, dB", _spread(report["gains_db"], ".1f"))]
    if report["user_correlation"]:
        rayleigh = f" (Rayleigh: near {report['antennas'] ** -0.5:.2f})"
        rows.append(("user correlation", _spread(report["user_correlation"], ".2f") + rayleigh))
    if report["frame_correlation"] is not None:
        rows.append(("frame correlation", f"{report['frame_correlation']:.2f} between neighbours"))
    return rows


def _spread(percentiles: list[float], number_format: str) -> str:
    low, middle, high = (format(value, number_format) for value in percentiles)
    return f"median {middle}; 90% lie from {low} to {high}"
