"""Giving numpy back its own BLAS.

On Linux, QGIS links GSL's plain-loop CBLAS, and the loader binds numpy's matrix products to it in place of the
library that numpy was built for. They then run about nine times slower. numpy is usually loaded before any plugin,
so the only remedy is to point those entries of its linkage table at the functions it asked for.
"""

from __future__ import annotations

import ctypes
import os
import struct
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy  # noqa: F401 (the library to mend must be loaded)

_ELF_64_LITTLE_ENDIAN = b"\x7fELF\x02\x01"
_RELOCATIONS = 4  # the type of such a section


@cache
def restore_numpy_blas() -> bool:
    """False where numpy stays bound to the slow library. Only entries that point into GSL are changed."""
    if sys.platform != "linux":
        return True
    lines = [line.split(maxsplit=5) for line in Path("/proc/self/maps").read_text(errors="replace").splitlines()]
    regions = [
        (range(*(int(end, 16) for end in line[0].split("-"))), line[1], line[5]) for line in lines if len(line) == 6
    ]
    slow = [addresses for addresses, _, path in regions if "libgslcblas" in path]
    own = [region for region in regions if "/_multiarray_umath." in region[2]]
    if not slow or not own or not os.path.isfile(own[0][2]):
        return True
    base, path = own[0][0].start, own[0][2]
    library, restored = ctypes.CDLL(path), True
    for name, offset in _cblas_entries(Path(path).read_bytes()):
        access = next((access for addresses, access, _ in own if base + offset in addresses), "")
        entry = ctypes.c_size_t.from_address(base + offset)
        if "r" in access and any(entry.value in addresses for addresses in slow):
            # Asked through numpy's own handle, the loader searches only the libraries that numpy links.
            wanted = hasattr(library, name) and ctypes.cast(library[name], ctypes.c_void_p).value
            if wanted and "w" in access:
                entry.value = wanted
            else:
                restored = False
    return restored


def _cblas_entries(content: bytes) -> Iterator[tuple[str, int]]:
    """Each CBLAS function that an ELF library calls, and where it keeps that function's address."""
    if not content.startswith(_ELF_64_LITTLE_ENDIAN):
        return
    start, size, count = struct.unpack_from("<Q10xHH", content, 0x28)
    # Each section's type, place in the file, length, and the section it refers to.
    sections = [struct.unpack_from("<4xI16xQQI", content, start + index * size) for index in range(count)]
    for kind, place, length, link in sections:
        if kind == _RELOCATIONS:
            _, symbols, _, strings = sections[link]
            for offset, symbol in struct.iter_unpack("<Q4xI8x", content[place : place + length]):
                first = sections[strings][1] + struct.unpack_from("<I", content, symbols + 24 * symbol)[0]
                if content.startswith(b"cblas_", first):
                    yield content[first : content.index(b"\0", first)].decode(), offset
