"""Says on stderr how a file is read."""

import math
from functools import cache

from ..files.file_set import FileSet
from ..logs import log
from .channel_file import ChannelFile
from .settings import NORMALIZATIONS

_SMALL_UNCERTAINTY_DB = 0.1


def announce(file: ChannelFile, users: int) -> None:
    """Each text comes once in a process for each file, and again if the file has changed."""
    for warning in file.warnings():
        _log_once(file.files, f"{file.path.name}: warning: {warning}")
    if file.normalize == "mean" and file.power.uncertainty_db > _SMALL_UNCERTAINTY_DB:
        _log_once(
            file.files,
            f"{file.path.name}: warning: only a part was read for its mean power, which a few "
            "strong positions rule. The true one may be higher than its uncertainty says, which "
            "would shift the SNR; --normalize none or frame does without it",
        )
    _log_once(
        file.files, f"{file.path.name}: {_summary(file, draws_users=users < file.reader.users)}"
    )


def _summary(file: ChannelFile, draws_users: bool) -> str:
    reader = file.reader
    clauses = [f"reading {file.variable or 'the array'} as {file.layout.describe()}", *file.notes]
    if file.fit:
        source = f"taking its subcarriers {file.fit.placement.description}"
        clauses.append(
            f"{f'delaying its paths by {file.delays}' if file.delays else source}, and fitting "
            f"{file.fit.taps} taps, which miss up to {file.sampled_miss:.2%} of a user's power on "
            "the link's carriers"
        )
    elif file.layout.size("path") > 1:
        clauses.append("summing its paths")
    if reader.sample.share_with_signal < 1:
        about = "" if reader.is_small_enough_to_scan else "about "
        empty = reader.frame_count - file.frames_with_signal
        clauses.append(
            f"passing over {about}{empty:,} of {reader.frame_count:,} frames or subcarriers "
            "as empty"
        )
    if draws_users:
        clauses.append(
            f"drawing each frame's users from {reader.users:,}, passing over any with no signal"
        )
    elif silent := _count_silent_users(file):
        clauses.append(
            f"{silent} users have no signal, and a smaller --users would draw the others"
        )
    clauses.append(f"mean gain {_mean_gain(file, draws_users)}, {NORMALIZATIONS[file.normalize]}")
    if not draws_users:
        clauses.append(f"runs of more than {file.frames_with_signal:,} frames start over")
    return "; ".join(clauses)


def _mean_gain(file: ChannelFile, draws_users: bool) -> str:
    if file.normalize != "mean":  # no result depends on it, so the file is not read through
        return f"{10 * math.log10(file.sampled_power(draws_users)):.1f} dB in a sample"
    text = f"{10 * math.log10(file.mean_power(draws_users)):.1f} dB"
    if uncertainty_db := file.power.uncertainty_db:
        text += f" (within about {max(uncertainty_db, 0.01):.2f} dB, as only a part was read)"
    return text


def _count_silent_users(file: ChannelFile) -> int:
    H = file.reader.read_some_users(file.reader.sample.frames[0], 128)
    return int((~H.any(axis=(0, 2))).sum())


@cache
def _log_once(files: FileSet, message: str) -> None:
    """`files` is there for the cache's key."""
    log.warning(message)
