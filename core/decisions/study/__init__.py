"""A simulation study of how spatial dependence sways the coefficients of regressions that ignore or smooth it."""

from .running import Outcome, Study, StudyResult

__all__ = ["Outcome", "Study", "StudyResult"]
