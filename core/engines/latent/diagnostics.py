"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...ground.arrays import Array

MOST_R_HAT = 1.05
LEAST_EFFECTIVE_SIZE = 100


class Diagnosis(NamedTuple):
    r_hat: float
    effective_size: float

    @property
    def converged(self) -> bool:
        return self.r_hat <= MOST_R_HAT and self.effective_size >= LEAST_EFFECTIVE_SIZE


def diagnose(trace: Array) -> Diagnosis:
    """`trace` is chains × draws."""
    half = trace.shape[1] // 2
    halves = np.vstack([trace[:, :half], trace[:, -half:]])
    bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(trace)))
    return Diagnosis(max(_r_hat(bulk), _r_hat(folded)), _effective_size(bulk))


def _normal_scores(trace: Array) -> Array:
    _, index, counts = np.unique(trace.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 0.5) / trace.size)[index].reshape(trace.shape)


def _variances(trace: Array) -> tuple[float, float]:
    """Within chains, and in all. The floor keeps a chain that never moved finite."""
    within = max(float(trace.var(axis=1, ddof=1).mean()), 1e-12)
    return within, within * (1 - 1 / trace.shape[1]) + float(trace.mean(axis=1).var(ddof=1))


def _r_hat(trace: Array) -> float:
    within, overall = _variances(trace)
    return float(np.sqrt(overall / within))


def _effective_size(trace: Array) -> float:
    """By Geyer's initial monotone sequence of sums of neighbouring autocorrelations."""
    length = trace.shape[1]
    within, overall = _variances(trace)
    power = np.abs(np.fft.rfft(trace - trace.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlation = 1 - (within - np.fft.irfft(power.mean(axis=0))[:length] / length) / overall
    correlation[0] = 1
    pairs = correlation[: length - length % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(trace.size / max(time, 1 / np.log10(trace.size)))
