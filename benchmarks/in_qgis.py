"""Runs one algorithm in a process of its own and prints its time, peak memory and results. Linux only."""

from __future__ import annotations

import ctypes
import json
import os
import pkgutil
import re
import sys
import time
from importlib import import_module
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

import sillmap


def megabytes(name: str) -> float:
    return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def main() -> None:
    identifier, parameters = json.loads(sys.argv[1])
    ctypes.CDLL("libgslcblas.so.0", ctypes.RTLD_GLOBAL)  # as in QGIS's own programs, where it displaces numpy's BLAS
    application = QgsApplication([], False)
    application.initQgis()
    plugin = sillmap.classFactory(None)
    plugin.initProcessing()
    # Loading libraries is not timed, here or for the peers.
    for package in ("sillmap.core", "sillmap.algorithms"):
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            import_module(module.name)
    before, algorithm = (
        megabytes("VmRSS"),
        application.processingRegistry().createAlgorithmById(f"sillmap:{identifier}"),
    )
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    start, processor = time.perf_counter(), time.process_time()
    results, _ = algorithm.run(parameters, context, feedback, {}, False)
    times = {"seconds": time.perf_counter() - start, "processor_seconds": time.process_time() - processor}
    print(json.dumps({**times, "megabytes": megabytes("VmHWM") - before, "results": results}), flush=True)
    os._exit(0)  # QGIS can crash while Python tears it down


if __name__ == "__main__":
    main()
