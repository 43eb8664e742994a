"""Parameters in words. Tables for scripts keep their raw names, such as `model_2:mu:partial_sill`."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from ..engines.estimates import Parameter
from ..ground.text import translate
from .page import Table


def parameter_table(rows: Sequence[Parameter], columns: Collection[str] = (), caption: str = "") -> Table:
    """`columns` are the user's own fields, whose names are left as they are."""
    headers = [translate("Parameter"), translate("Estimate"), translate("SD"), translate("Lower"), translate("Upper")]
    return Table(headers, [(parameter_words(row.name, columns), *row[1:]) for row in rows], caption)


def parameter_words(name: str, columns: Collection[str] = ()) -> str:
    words, spelled = _words(), []
    while name not in columns and name.partition("=")[0] not in columns:
        part, colon, name = (*re.split(r"((?<!\d\d):|:(?!\d\d\b))", name, maxsplit=1), "", "")[:3]  # not in 12:30
        numbered = re.fullmatch(r"(\w+)_(\d+)", part)
        if numbered and numbered[1] in words:
            spelled.append(f"{words[numbered[1]]} {numbered[2]}")
        else:
            spelled.append(words.get(part, part))
        if not colon:
            return " · ".join(spelled)
    return " · ".join([*spelled, name])


def _words() -> dict[str, str]:
    return {
        "intercept": translate("Intercept"),
        "x": translate("Trend in x"),
        "y": translate("Trend in y"),
        "x^2": translate("Trend in x²"),
        "x*y": translate("Trend in x·y"),
        "y^2": translate("Trend in y²"),
        "nugget": translate("Nugget"),
        "partial_sill": translate("Partial sill"),
        "range": translate("Range"),
        "practical_range": translate("Practical range"),
        "shape": translate("Shape"),
        "angle": translate("Angle"),
        "ratio": translate("Ratio of the axes"),
        "model": translate("Model"),
        "weight": translate("Weight"),
        "shift": translate("Shift"),
        "dispersion": translate("Dispersion"),
        "edf": translate("Effective degrees of freedom"),
        "group_variance": translate("Variance between groups"),
        "nonzero": translate("Chance of not being zero"),
        "variance": translate("Variance"),
        "sigma2": translate("Variance"),
        "station_variance": translate("Variance between stations"),
        "residual_variance": translate("Residual variance"),
        "rho": translate("Correlation"),
        "lasting": translate("Spatial field that lasts"),
        "changing": translate("Spatial field that changes in time"),
        "trees": translate("Trees"),
        "leaf_size": translate("Samples in a leaf"),
        "own_variance": translate("Each station's own changes"),
        "level_variance": translate("Common level"),
        "rho_level": translate("Correlation of the common level"),
        "boxcox_lambda": translate("Box-Cox power"),
        "smoothness": translate("Smoothness"),
        "odds_ratio": translate("Odds ratio"),
        "mu": "μ",
        "alpha": "α",
        "gamma": "γ",
        "phi": translate("Precision φ"),
    }
