"""What is to be sent, from a file of symbols, of labels, or of payload bytes."""

from pathlib import Path

import numpy as np

from .. import checks, draws
from ..coding.frame_code import FrameCode
from ..files.file_set import FileSet
from ..files.formats import blamed_on
from ..files.stored import StoredArray
from ..logs import log
from ..signals import Constellation
from ..signals.bits import checked_labels, labels_of

MAX_PAYLOAD_BYTES = 2**22


def from_payload(
    path: Path, users: int, constellation: Constellation, code: FrameCode | None = None
) -> np.ndarray:
    """(T, K) labels. Bits go most significant first, a label to each user in turn.

    With a code, a bit goes to each user in turn. Random bits fill the last vector or codewords.
    """
    with path.open("rb") as file:
        data = file.read(MAX_PAYLOAD_BYTES + 1)
    if not 0 < len(data) <= MAX_PAYLOAD_BYTES:
        raise ValueError(f"{path}: a payload must hold 1 to {MAX_PAYLOAD_BYTES} bytes")
    bits, width = np.unpackbits(np.frombuffer(data, np.uint8)), constellation.bits
    if code:
        frames = _padded(bits, users * code.data_bits).reshape(-1, code.data_bits, users)
        return code.encode(frames).reshape(-1, users)
    return labels_of(_padded(bits, users * width).reshape(-1, users, width))


def _padded(bits: np.ndarray, multiple: int) -> np.ndarray:
    """Zeros would make the same symbol over and over, which the DACs cannot deliver."""
    rng = draws.generator(0, draws.Purpose.PADDING, 0)
    return np.concatenate([bits, rng.integers(2, size=-len(bits) % multiple, dtype=np.uint8)])


def from_array(
    path: Path,
    users: int,
    constellation: Constellation,
    *,
    variable: str | None,
    axes: str | None,
    are_labels: bool,
    header: bool | None,
) -> np.ndarray:
    """(T, K) symbols, or with `are_labels` Gray labels."""
    with blamed_on(path):
        _, array = FileSet.named(str(path), None, header).array(variable, "--symbols-variable")
        for note in array.notes:
            log.warning("%s: %s", path.name, note)
        values = checks.finite_array("the array", array.whole())
        values = _time_by_users(values, users, axes or _axes_by_headings(array), array.is_shapeless)
        if are_labels:
            return checked_labels(values, constellation.order)
        is_bpsk = constellation.order == 2 and values.min() < 0
        if not array.is_complex and not is_bpsk:
            raise ValueError("it holds real numbers, not complex symbols; for labels use --labels")
        return values


def _axes_by_headings(array: StoredArray) -> str | None:
    """Where a table's headings say which axis the users are."""
    sized = zip(array.axis_names, array.shape, strict=False)
    is_users = [name.startswith(("user", "ue")) for name, size in sized if size > 1]
    if is_users == [True, False]:
        return "user,time"
    if is_users == [False, True]:
        return "time,user"
    return None


def _time_by_users(values: np.ndarray, users: int, axes: str | None, is_raw: bool) -> np.ndarray:
    shape = values.shape
    if is_raw and values.size % users == 0:
        return values.reshape(users, -1).T if axes == "user,time" else values.reshape(-1, users)
    sides = [size for size in shape if size > 1]
    if len(sides) < 2 and users in (1, values.size):
        return values.reshape(-1, users)
    if len(sides) != 2 or users not in sides:
        raise ValueError(f"its shape {shape} is not (vectors, {users}) or ({users}, vectors)")
    if not axes:
        if sides[0] == sides[1]:
            raise ValueError("it is square; give --symbols-axes time,user or user,time")
        axes = "user,time" if sides[0] == users else "time,user"
    values = values.reshape(sides).T if axes == "user,time" else values.reshape(sides)
    if values.shape[1] != users:
        raise ValueError(f"read as {axes}, its shape {shape} does not have {users} users")
    return values
