"""Short texts as pairs of numbers, which NumPy tests several times faster than Polars tests text.

Polars holds each text as an Arrow *view* of 16 bytes: 4 for its length, then the text itself padded
with zeros or, if it is longer than `INLINE`, its first 4 bytes and its place. They are read through
Arrow's C stream interface, since importing pyarrow would take longer than this saves.
"""

import ctypes
from collections.abc import Iterator
from ctypes import CFUNCTYPE, POINTER, byref, c_char_p, c_int, c_int64, c_void_p

import numpy as np
import polars as pl
from numpy.typing import NDArray

INLINE = 12
_RUN = 50_000  # views, which stay in the cache from one test to the next

Words = NDArray[np.uint64]

_GET, _RELEASE = CFUNCTYPE(c_int, c_void_p, c_void_p), CFUNCTYPE(None, c_void_p)
_pointer_in = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory_at = ctypes.PYFUNCTYPE(ctypes.py_object, c_void_p, ctypes.c_ssize_t, c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)
_READ = 0x100


class _ArrowStream(ctypes.Structure):
    _fields_ = (("get_schema", _GET), ("get_next", _GET))


class _ArrowSchema(ctypes.Structure):
    _fields_ = (
        *[(name, c_char_p) for name in ("format", "name", "metadata")],
        *[(name, c_int64) for name in ("flags", "n_children")],
        *[(name, c_void_p) for name in ("children", "dictionary")],
        ("release", _RELEASE),
        ("private_data", c_void_p),
    )


class _ArrowArray(ctypes.Structure):
    _fields_ = (
        *[(n, c_int64) for n in ("length", "null_count", "offset", "n_buffers", "n_children")],
        ("buffers", POINTER(c_void_p)),
        *[(name, c_void_p) for name in ("children", "dictionary")],
        ("release", _RELEASE),
        ("private_data", c_void_p),
    )


def views(texts: pl.Series) -> Iterator[Words]:
    """The views of a column with no nulls, two words to a row, a run at a time.

    Each run is the column's own memory. Copy what is needed before asking for the next. The runs
    end early if Polars fails, or holds its texts some other way.
    """
    capsule = texts.__arrow_c_stream__()
    address = _pointer_in(capsule, b"arrow_array_stream")
    stream, schema, array = _ArrowStream.from_address(address), _ArrowSchema(), _ArrowArray()
    if stream.get_schema(address, byref(schema)):
        return
    is_viewed = schema.format in (b"vu", b"vz")
    schema.release(byref(schema))
    while is_viewed and not stream.get_next(address, byref(array)) and array.release:
        try:
            for start in range(0, array.length, _RUN):
                first, count = array.offset + start, min(_RUN, array.length - start)
                memory = _memory_at(array.buffers[1] + 16 * first, 16 * count, _READ)
                yield np.frombuffer(memory, "<u8").reshape(-1, 2)
        finally:
            array.release(byref(array))
