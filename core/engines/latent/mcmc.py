"""The exact fit: several Markov chains, guided by the Laplace fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from .approximation import Densities
from .conditional import Latent
from .diagnostics import diagnose
from .laplace import fitting
from .model import Hyperparameters, LatentModel
from .posterior import Posterior
from .sampler import Chain, Guide
from .search import survey_posterior
from .summary import Moments, summarise

MOST_DRAWS = 1_000_000  # over all chains
_KEPT_FIELDS = 256


@dataclass(frozen=True)
class Sampling:
    """`draws` are kept from each chain, after a warm-up a quarter as long."""

    chains: int = 4
    draws: int = 1000
    seed: int = 1

    def __post_init__(self) -> None:
        if not (1 <= self.chains <= 64 and 20 <= self.draws <= MOST_DRAWS / self.chains):
            raise InputError(
                translate(
                    "MCMC needs from 1 to 64 chains of at least 20 draws, and at most {limit} draws in all.",
                    limit=MOST_DRAWS,
                )
            )


class Traces(NamedTuple):
    """Each is chains × draws, and then × coefficients where that applies."""

    coefficients: Array
    hyperparameters: Hyperparameters
    deviance: Array
    shape: Array  # the coordinates of the kernel


class _Record(NamedTuple):
    scalars: Array  # draws × (deviance, position, coefficients)
    averages: Array  # for each sample: the predictor less the Laplace mean, its square, and `Densities`
    field_mean: Array
    kept: Array  # a few whole draws of coefficients and field


def fit_mcmc(model: LatentModel, sampling: Sampling, progress: Progress) -> tuple[Posterior, Traces]:
    with fitting():
        guide = Guide(survey_posterior(model, progress.part(0, 0.05)))
        shares = [
            progress.part(0.05 + 0.95 * n / sampling.chains, 0.05 + 0.95 * (n + 1) / sampling.chains)
            for n in range(sampling.chains)
        ]
        # A small chain is mostly Python, which threads would only slow down.
        if len(model.values) < 4000:
            records = [_run_chain((guide, sampling), task) for task in enumerate(shares)]
        else:
            records = list(map_tasks(_run_chain, (guide, sampling), enumerate(shares), progress.quiet()))
        scalars = np.array([record.scalars for record in records])
        deviance, positions, coefficients = np.split(scalars, [1, 1 + len(guide.middle)], axis=2)
        visited = positions.reshape(deviance.size, -1)
        converged = all(diagnose(trace).converged for trace in scalars.transpose(2, 0, 1))
        posterior = summarise(
            guide.model, _moments(guide, records, coefficients.reshape(deviance.size, -1)), visited, converged
        )
        by_chain = Hyperparameters(
            *(part.reshape(sampling.chains, -1) for part in guide.model.hyperparameters(visited))
        )
        return posterior, Traces(coefficients, by_chain, deviance[:, :, 0], positions[:, :, model.scale_count :])


def _run_chain(shared: tuple[Guide, Sampling], task: tuple[int, Progress]) -> _Record:
    (guide, sampling), (number, progress) = shared, task
    centre, warm_up = guide.survey.centre, sampling.draws // 4
    scalars, kept = [], []
    averages, field_mean = np.zeros((5, len(guide.model.values))), np.zeros(len(centre.mean.field))
    keep_every = max(1, sampling.draws * sampling.chains // _KEPT_FIELDS)
    with fitting():
        chain = Chain(guide, np.random.default_rng([sampling.seed, number]))
        for iteration in range(-warm_up, sampling.draws):
            progress.advance((iteration + warm_up) / (warm_up + sampling.draws))
            chain.advance(1 / np.sqrt(4 + warm_up + iteration) if iteration < 0 else 0.0)
            if iteration < 0:
                continue
            setting, _, latent, densities, _ = chain.visit
            scalars.append(np.concatenate([[-2 * densities.sum()], setting.position, latent.coefficients]))
            away = latent.predictor - centre.mean.predictor
            averages += [away, away**2, densities, densities**2, np.exp(densities - centre.densities.log_mean_exp)]
            field_mean += latent.field
            if iteration % keep_every == 0:
                kept.append(np.concatenate([latent.coefficients, latent.field]))
    return _Record(np.array(scalars), averages / sampling.draws, field_mean / sampling.draws, np.array(kept))


def _moments(guide: Guide, records: list[_Record], coefficients: Array) -> Moments:
    centre = guide.survey.centre
    away, square, first, second, relative = np.mean([record.averages for record in records], axis=0)
    field = np.mean([record.field_mean for record in records], axis=0)
    mean = Latent(coefficients.mean(axis=0), field, centre.mean.predictor + away)
    kept = np.vstack([record.kept for record in records])
    coefficient_root, field_root = np.split((kept - kept.mean(axis=0)).T, [coefficients.shape[1]])
    densities = Densities(first, second, np.log(relative) + centre.densities.log_mean_exp)
    covariance = np.atleast_2d(np.cov(coefficients.T))
    return Moments(mean, np.maximum(square - away**2, 0), covariance, coefficient_root, field_root, densities)
