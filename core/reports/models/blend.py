"""A blend's part of the report: the first section of each member."""

from __future__ import annotations

from ...ground.progress import Progress
from ...ground.text import translate
from ...models.blend import Blend
from ...models.forest import FittedForest
from ...models.kriging import FittedKriging
from ..page import Section
from . import model_sections


def sections(model: Blend, progress: Progress) -> list[Section]:
    """A member that guides a forest is shown in the forest's part."""
    guides = [member.guide.variogram for member in model.members if isinstance(member, FittedForest)]
    return [
        Section(
            translate("Model {number}: {section}", number=number, section=section.title),
            [member.title(), *section.blocks],
        )
        for number, member in enumerate(model.members, 1)
        if not (isinstance(member, FittedKriging) and member.variogram in guides)
        for section in model_sections(member, progress)[:1]
    ]
