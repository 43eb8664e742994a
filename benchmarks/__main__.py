"""Runs the benchmarks one after another and prints their figures as Markdown tables."""

from __future__ import annotations

import argparse
import pkgutil
import tempfile
from importlib import import_module
from pathlib import Path

from . import jobs
from .harness import Bench


def main() -> None:
    known = [module.name for module in pkgutil.iter_modules(jobs.__path__)]
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data")
    parser.add_argument("names", nargs="*", help=f"all by default: {', '.join(known)}")
    parser.add_argument("--runs", type=int, default=3, help="of each side, where two are timed in turn")
    parser.add_argument("--one-core", action="store_true", help="skip the timings on all cores")
    parser.add_argument("--peer-python", required=True, help=argparse.SUPPRESS)
    options = parser.parse_intermixed_args()
    for name in options.names or known:
        print(f"\n## {name}\n\n| Job | Sillmap | Peer | Outcome |\n|---|---|---|---|", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(options.data.resolve(), Path(scratch), options.peer_python, options.runs, options.one_core)
            for figure in import_module(f".{name}", jobs.__name__).measure(bench):
                print("| " + " | ".join(figure) + " |", flush=True)


main()
