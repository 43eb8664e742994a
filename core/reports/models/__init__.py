"""Each model's own part of the report: a module named as its kind, with `sections(model, progress)`."""

from __future__ import annotations

from importlib import import_module

from ...ground.progress import Progress
from ...models.base import FittedModel
from ..page import Section


def model_sections(model: FittedModel, progress: Progress) -> list[Section]:
    sections: list[Section] = import_module(f".{model.kind}", __name__).sections(model, progress)
    return sections
