"""LM, GLM, GLMM, GAM and GAMM from one penalised likelihood, with an optional spatial field."""

from .model import FittedRegression, Regression, from_state

__all__ = ["FittedRegression", "Regression", "from_state"]
