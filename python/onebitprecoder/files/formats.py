"""Picks the reader for a file, and lists what the file holds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from . import raw
from .hdf5 import kept_open, read_hdf5
from .matlab import read_mat
from .numpy_files import read_npy, read_npz
from .stored import Ambiguous
from .table import read_table
from .tree import Contents, Node, contents

TEXT_ENDINGS = (".csv", ".tsv", ".txt")
ENDINGS = (".npy", ".npz", ".mat", ".h5", ".hdf5", *TEXT_ENDINGS, *raw.ENDINGS)
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OCTAVE = {
    b"# Created by Octave": "in Octave's text format",
    b"Octave-1-": "in Octave's binary format",
    b"\x1f\x8b\x08": "compressed with gzip, as by Octave's save -z",
}


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Libraries meet a damaged file with any exception. Each becomes one that names the file."""
    try:
        yield
    except (ImportError, FileNotFoundError):
        raise
    except Ambiguous as error:
        raise Ambiguous(f"{path}: {error.question}", error.choices, error.offers) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except MemoryError:
        raise ValueError(f"{path}: it claims more data than there is memory for") from None
    except Exception as error:
        raise ValueError(f"{path}: it is damaged, cut short or unreadable ({error})") from error


def open_contents(path: Path, sample_type: str | None, header: bool | None) -> Contents:
    """`sample_type` is for raw data, and `header` says whether a table's first row is one."""
    with kept_open():
        return contents(_tree(path, sample_type, header))


def _tree(path: Path, sample_type: str | None, header: bool | None) -> Node:
    """The content decides the format where it can; else the name's ending does."""
    with path.open("rb") as file:
        head = file.read(520)
    if not head:
        raise ValueError("it is empty")
    ending = path.suffix.lower()
    if ending in (".pt", ".pth") or (head.startswith(b"PK") and b"/data.pkl" in head[:200]):
        raise ValueError(
            "it is a PyTorch file, and pickles are never loaded. If you trust it, convert it with "
            'numpy.save("H.npy", torch.load(FILE).numpy())'
        )
    read_container = _container_reader(head, ending)
    if sample_type and (read_container or ending in TEXT_ENDINGS):
        raise ValueError("it is not raw data, so --sample-type does not apply")
    if read_container:
        return read_container(path)
    if ending in TEXT_ENDINGS:
        return read_table(path, header)
    if ending in (".npy", ".npz", ".h5", ".hdf5"):
        raise ValueError(f"it does not start as a {ending} file does; pickles are never loaded")
    if ending in raw.ENDINGS or sample_type:
        return raw.read_raw(path, head, sample_type)
    known = ", ".join(name for name in ENDINGS if name not in raw.ENDINGS)
    raise ValueError(f"its format is unknown; use {known}, or for raw data give --sample-type")


def _container_reader(head: bytes, ending: str) -> Callable[[Path], Node] | None:
    """For the formats that say what they are in their first bytes."""
    if head.startswith(b"\x93NUMPY"):
        return read_npy
    if head.startswith(b"PK\x03\x04"):
        return read_npz
    if _HDF5 in (head[:8], head[512:]):  # MATLAB's -v7.3 puts 512 bytes of its own first
        return read_hdf5
    for mark, description in _OCTAVE.items():
        if head.startswith(mark):
            raise ValueError(f"it is {description}; save it with -v7")
    if head.startswith(b"MATLAB") or ending == ".mat":
        if set(head) <= set(b"0123456789+-.e \t\r\n"):
            raise ValueError("it is text from save -ascii, without imaginary parts; use -v7")
        return read_mat
    return None
