"""A real Dask scheduler and two workers, on loopback."""

import socket
from dataclasses import dataclass

import numpy as np
import pytest

from sillmap.core import (
    Kriging,
    Progress,
    Samples,
    SillmapError,
    Structure,
    Targets,
    Variogram,
    cross_validate,
    use_cluster,
)
from sillmap.core.decisions.maps.quantities import Quantities
from sillmap.tests.support.cluster import local_cluster
from sillmap.tests.support.data import gaussian_field


@pytest.fixture(scope="module")
def model():
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 100, (300, 2))
    samples = Samples(points, gaussian_field(generator, points, 15, 0.1))
    return Kriging(Variogram(0.1, (Structure("exponential", 1, 15),)), neighbours=12).fit(samples)


def everything(model, progress):
    targets = Targets(np.random.default_rng(1).uniform(0, 100, (60_000, 2)))
    return np.r_[Quantities(model, ("sd",)).at_many(targets, progress)["sd"], cross_validate(model, 4).predicted]


@dataclass
class Killer:
    """Kills workers once a fifth of the tiles are done."""

    workers: list

    def progressed(self, fraction):
        for worker in self.workers if fraction > 0.2 else ():
            worker.kill()

    def noted(self, message, warning):
        pass

    def cancelled(self):
        return False


def test_the_output_is_the_same_also_after_a_worker_is_killed_and_the_model_is_sent_once(model, tmp_path, monkeypatch):
    from distributed import Client

    expected, sent, scatter = everything(model, Progress()), [], Client.scatter
    monkeypatch.setattr(
        Client, "scatter", lambda client, parcel, **more: sent.append(parcel.content) or scatter(client, parcel, **more)
    )
    with local_cluster(tmp_path) as (address, workers):
        with use_cluster(address):
            np.testing.assert_array_equal(everything(model, Progress()), expected)
        assert sum(item is model for item in sent) == 1
        with use_cluster(address):
            np.testing.assert_array_equal(everything(model, Progress(Killer(workers[:1]))), expected)
        assert workers[0].poll() is not None
        with pytest.raises(SillmapError, match="lost its workers"), use_cluster(address):
            everything(model, Progress(Killer(workers[1:])))


def test_an_unreachable_scheduler_is_named():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(SillmapError, match=f"No Dask scheduler answers at {address}"), use_cluster(address):
            pass


def test_a_worker_on_another_python_is_refused_before_it_is_sent_any_code(tmp_path, monkeypatch):
    from distributed import Client

    with local_cluster(tmp_path) as (address, _):
        monkeypatch.setattr("platform.python_version", lambda: "3.2.1")
        monkeypatch.setattr(Client, "run", lambda *_: pytest.fail("code was sent"))
        with pytest.raises(SillmapError, match=r"needs Python 3\.2,"), use_cluster(address):
            pass
