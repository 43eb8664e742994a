"""What every benchmark shares. A benchmark is a module in `jobs` with `measure(bench)`, which yields figures."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import pandas as pd

from ..core.ground.blas import single_threaded_blas

HERE = Path(__file__).resolve().parent
PEERS = HERE / "peers"
RELEASED = "f00f763"


class Figure(NamedTuple):
    """A row of the results table."""

    job: str
    sillmap: str
    peer: str = ""
    outcome: str = ""


class Measured(NamedTuple):
    seconds: float
    megabytes: float  # the peak above QGIS with its libraries loaded
    results: dict[str, Any]
    processor_seconds: float


@dataclass(frozen=True)
class Bench:
    data: Path  # the folder of real data
    scratch: Path
    peer_python: str
    runs: int = 3  # of each side in a race
    one_core_only: bool = False

    def path(self, name: str) -> str:
        return str(self.scratch / name)

    def csv(self, name: str, table: Any) -> str:
        pd.DataFrame(table).to_csv(self.path(f"{name}.csv"), index=False)
        return self.path(f"{name}.csv")

    def layer(self, name: str, table: Any, x: str = "x", y: str = "y", crs: str = "") -> str:
        """A point layer on disk, from a table or a dict of columns."""
        path = self.scratch / f"{name}.fgb"
        path.unlink(missing_ok=True)
        options = [f"X_POSSIBLE_NAMES={x}", f"Y_POSSIBLE_NAMES={y}", "AUTODETECT_TYPE=YES", "AUTODETECT_SIZE_LIMIT=0"]
        command = ["ogr2ogr", "-lco", "SPATIAL_INDEX=NO", *(word for option in options for word in ("-oo", option))]
        subprocess.run([*command, *(["-a_srs", crs] if crs else []), str(path), self.csv(name, table)], check=True)
        return str(path)

    def algorithm(self, identifier: str, /, **parameters: Any) -> Measured:
        """Run an algorithm in a fresh QGIS, timed from input layer to written outputs."""
        return _in_qgis([identifier, parameters], {})

    def released(self, identifier: str, commit: str = RELEASED, /, **parameters: Any) -> Measured:
        """The same with the plugin as it was at a commit."""
        folder = self.scratch / commit
        if not folder.exists():
            folder.mkdir()
            archive = subprocess.check_output(["git", "archive", "--prefix=sillmap/", commit], cwd=HERE.parent)
            subprocess.run(["tar", "-x", "-C", str(folder)], input=archive, check=True)
        return _in_qgis([identifier, parameters], {"PYTHONPATH": str(folder)})

    def peer(self, script: str, *arguments: object) -> dict[str, Any]:
        """Run an R or Python script from `peers`. Its last line is JSON, with its own timings and its version."""
        program = "Rscript" if script.endswith(".R") else self.peer_python
        return _json_from([program, str(PEERS / script), *map(str, arguments)])

    def timed_peer(self, script: str, *arguments: object) -> Measured:
        """A peer whose JSON holds `seconds` and `processor_seconds`."""
        results = self.peer(script, *arguments)
        return Measured(results["seconds"], 0.0, results, results["processor_seconds"])

    def race(self, job: str, ours: Callable[[], Measured], peer: str, theirs: Callable[[], Measured]) -> Race:
        """Both sides in turn, equally often, on one core each and then on all. `peer` may hold "{version}"."""
        cores, figures = sorted(os.sched_getaffinity(0)), []
        for count in (1,) if self.one_core_only else sorted({1, len(cores)}):
            with _confined(cores[:count]):
                own, other = map(_median, zip(*[(ours(), theirs()) for _ in range(self.runs)]))
            ratios = other.seconds / own.seconds, other.processor_seconds / own.processor_seconds
            figures.append(
                Figure(
                    f"{job}; one core" if count == 1 else f"The same on {count} cores",
                    _times(own),
                    f"{peer.format(**other.results)}: {_times(other)}",
                    "{:.3g} × ({:.3g} × in processor time)".format(*ratios),
                )
            )
        return Race(figures, own, other)


class Race(NamedTuple):
    """A row for each number of cores, and each side's medians in the last."""

    figures: list[Figure]
    ours: Measured
    theirs: Measured


def timed(work: Callable[[], object]) -> Measured:
    """One side of a race that runs in this process. What `work` returns is the result named `value`."""
    start, processor = time.perf_counter(), time.process_time()
    value = work()
    return Measured(time.perf_counter() - start, 0.0, {"value": value}, time.process_time() - processor)


@contextmanager
def _confined(cores: list[int]) -> Iterator[None]:
    """Threads and programs started inside keep to these cores, and size their pools by them."""
    with ExitStack() as stack:
        stack.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, cores)
        if len(cores) == 1:
            stack.enter_context(single_threaded_blas())
        yield


def _median(runs: tuple[Measured, ...]) -> Measured:
    names = ("seconds", "megabytes", "processor_seconds")
    return runs[-1]._replace(**{name: median(getattr(run, name) for run in runs) for name in names})


def _times(run: Measured) -> str:
    return f"{run.seconds:.3g} s ({run.processor_seconds:.3g} s of processor)"


def _in_qgis(request: list[Any], environment: dict[str, str]) -> Measured:
    return Measured(**_json_from([sys.executable, str(HERE / "in_qgis.py"), json.dumps(request)], environment))


def _json_from(command: list[str], environment: dict[str, str] | None = None) -> dict[str, Any]:
    finished = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | (environment or {}), check=False
    )
    if finished.returncode:
        raise RuntimeError(f"{command[:3]} failed:\n{finished.stderr[-3000:]}")
    return dict(json.loads(finished.stdout.strip().splitlines()[-1]))
