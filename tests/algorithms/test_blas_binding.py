import subprocess
import sys

SCRIPT = """
import ctypes
slow = ctypes.CDLL("libgslcblas.so.0", ctypes.RTLD_GLOBAL)  # as QGIS's own programs load it
import numpy as np
from pathlib import Path
from sillmap.algorithms.shared import blas_binding

path = np.core._multiarray_umath.__file__
base = int(next(line for line in open("/proc/self/maps") if "_multiarray_umath" in line).split("-")[0], 16)
entry = ctypes.c_size_t.from_address(base + dict(blas_binding._cblas_entries(Path(path).read_bytes()))["cblas_dgemm"])
address = lambda library: ctypes.cast(library.cblas_dgemm, ctypes.c_void_p).value
first, second = np.random.default_rng(0).random((2, 50, 50))
before = entry.value == address(slow)
restored = blas_binding.restore_numpy_blas()
print(before, restored, entry.value == address(ctypes.CDLL("libblas.so.3")))
print(np.allclose(first @ second, np.einsum("ij,jk", first, second)))
"""


def test_numpy_gets_its_own_blas_back_from_gsl():
    finished = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert finished.stdout.split() == ["True"] * 4
