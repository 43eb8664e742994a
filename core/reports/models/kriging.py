"""Kriging's part of the report."""

from __future__ import annotations

from ...ground.progress import Progress
from ...models.kriging import FittedKriging
from ..page import Section
from ..variograms import variogram_section


def sections(model: FittedKriging, progress: Progress) -> list[Section]:
    return [variogram_section(model.variogram_fit, progress, posterior=model.posterior)]
