"""HDF5 files: plain ones, MATLAB's -v7.3 and Octave's -hdf5.

A file is open only while it is read. Were it left open or locked, another program that rewrote it
would be left with 0 bytes.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from .stored import Index, StoredArray, check_loadable, check_unchanged, stamp
from .tree import EMPTY, Cells, Node, Struct

H5Object = Any  # h5py has no types: a file, a group, a data set or a reference

_NUMERIC_CLASSES = (b"double", b"single", b"int", b"uint", b"logical", b"cell", b"struct")
_thread = threading.local()


@contextmanager
def kept_open() -> Iterator[None]:
    """Within this, each file is opened once for all the reads that this thread makes."""
    if hasattr(_thread, "files"):
        yield
        return
    with ExitStack() as _thread.closing:
        _thread.files = {}
        try:
            yield
        finally:
            del _thread.files


def read_hdf5(path: Path) -> Node:
    try:
        import h5py  # noqa: F401
    except ImportError as error:
        raise ImportError(
            f"{path} is HDF5 or MATLAB v7.3, which needs: pip install h5py"
        ) from error
    return _File(path).node("/")


class _File:
    """Its objects are known by references, which outlast a closing of the file."""

    def __init__(self, path: Path) -> None:
        self._path, self._stamp = path, stamp(path)

    @contextmanager
    def _opened(self) -> Iterator[H5Object]:
        import h5py

        with kept_open():
            if self not in _thread.files or not _thread.files[self]:
                if len(_thread.files) > 64:  # a folder may hold more files than can be open
                    _thread.closing.close()
                    _thread.files.clear()
                check_unchanged(self._path, self._stamp)
                try:
                    file = h5py.File(self._path, "r", locking=False)
                except OSError:  # as when this process has it open already, with a lock
                    file = h5py.File(self._path, "r")
                _thread.files[self] = _thread.closing.enter_context(file)
            yield _thread.files[self]

    def node(self, reference: H5Object, field: str | None = None, octave: bool = False) -> Node:
        """The object that a reference stands for, or a field of that."""
        if not reference:
            return EMPTY
        with self._opened() as file:
            thing = file[reference].get(field) if field else file[reference]
            if thing is None or _is_marked_empty(thing):
                return EMPTY
            matlab_class = _matlab_class(thing)
            if matlab_class and not matlab_class.startswith(_NUMERIC_CLASSES):
                return "text" if matlab_class == b"char" else f"a MATLAB {matlab_class.decode()}"
            if hasattr(thing, "shape"):
                return self._dataset(thing, is_transposed=bool(matlab_class) or octave)
            if hasattr(thing, "keys"):
                return self._group(thing, matlab_class)
            return "a data type"

    def _dataset(self, dataset: H5Object, is_transposed: bool) -> Node:
        """MATLAB and Octave store their axes back to front."""
        if dataset.shape is None:
            return EMPTY
        if _holds_references(dataset):
            check_loadable(dataset.shape, 64)
            references = np.ravel(dataset[()])
            return Cells(dataset.shape[::-1], lambda i: self.node(references[i]))
        initials = sorted(field[0].lower() for field in dataset.dtype.names or ())
        kind = "c" if initials == ["i", "r"] else dataset.dtype.kind  # fields real and imag
        if kind not in "iufc":
            return "text" if kind in "SO" else str(dataset.dtype)
        shape = dataset.shape[::-1] if is_transposed else dataset.shape
        read = partial(self._read, dataset.ref, is_transposed)
        return StoredArray(shape, kind, read, read_seconds=5e-4)

    def _read(self, reference: H5Object, is_transposed: bool, index: Index) -> np.ndarray:
        with self._opened() as file:
            if is_transposed:
                return _numbers(file[reference][index[::-1]]).T
            return _numbers(file[reference][index])

    def _group(self, group: H5Object, kind: bytes) -> Node:
        if "MATLAB_sparse" in group.attrs:
            shape = (int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1)
            return self._sparse(group, shape, "ir", "jc")
        if "OCTAVE_NEW_FORMAT" in group.attrs:
            return self._octave(group["type"][()].decode(), group)
        fields = [name for name in group if not name.startswith("#")]
        struct = Struct(fields, partial(self.node, group.ref))
        # A struct array is stored field by field, as references that have no class of their own.
        first: H5Object = group[fields[0]] if kind == b"struct" and fields else None
        if _holds_references(first) and "MATLAB_class" not in first.attrs:
            return _struct_array(struct)
        return struct

    def _octave(self, kind: str, group: H5Object) -> Node:
        value = group.get("value")
        if kind == "cell":
            members = sorted((name for name in value if name[0] == "_"), key=lambda n: int(n[1:]))
            reference = value.ref
            shape = tuple(value["dims"][()][::-1].tolist())
            return Cells(shape, lambda i: self.node(reference, members[i]))
        if kind.endswith("struct"):
            struct = Struct(list(value), partial(self.node, value.ref))
            return _struct_array(struct) if kind == "struct" and struct.fields else struct
        if kind.startswith("sparse") and "nr" in value:
            return self._sparse(value, (int(value["nr"][()]), int(value["nc"][()])), "ridx", "cidx")
        if kind.endswith(("matrix", "scalar")):
            return self.node(group.ref, "value", octave=True)
        return "text" if "string" in kind else f"an Octave {kind}"

    def _sparse(self, group: H5Object, shape: tuple[int, int], rows: str, starts: str) -> Node:
        if "data" not in group:
            return EMPTY
        where = group.ref

        @cache
        def matrix() -> np.ndarray:
            from scipy.sparse import csc_matrix

            with self._opened() as file:
                data = _numbers(np.ravel(file[where]["data"]))
                row_indices = np.ravel(file[where][rows]).astype(int)
                column_starts = np.ravel(file[where][starts]).astype(int)
            sparse = csc_matrix((data, row_indices, column_starts), shape)
            sparse.check_format()
            check_loadable(shape, 16)
            return sparse.toarray()

        kind = "c" if group["data"].dtype.names else "f"
        return StoredArray(shape, kind, lambda index: matrix()[index])


def _is_marked_empty(thing: H5Object) -> bool:
    return "OCTAVE_EMPTY_MATRIX" in thing.attrs or bool(thing.attrs.get("MATLAB_empty"))


def _matlab_class(thing: H5Object) -> bytes:
    name = thing.attrs.get("MATLAB_class", b"")
    return name.encode() if isinstance(name, str) else bytes(name)


def _struct_array(by_field: Struct) -> Node:
    """From a struct of cells to cells of structs."""
    cells_of = cache(by_field.get)

    def field_of_member(name: str, member: int) -> Node:
        cells = cells_of(name)
        return cells.get(member) if isinstance(cells, Cells) else EMPTY

    first = cells_of(by_field.fields[0])
    if not isinstance(first, Cells):
        return EMPTY
    return Cells(first.shape, lambda i: Struct(by_field.fields, partial(field_of_member, member=i)))


def _holds_references(thing: H5Object) -> bool:
    import h5py

    return hasattr(thing, "dtype") and h5py.check_ref_dtype(thing.dtype) is h5py.Reference


def _numbers(values: H5Object) -> np.ndarray:
    values = np.asarray(values)
    if fields := values.dtype.names:
        real, imaginary = sorted(fields, key=lambda field: field[0].lower(), reverse=True)
        return values[real] + 1j * values[imaginary]
    return values
