"""The parameters that describe a variogram and its fit, and reading them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ....core.ground.text import translate
from . import parameters as declare
from .parameters import Definition

if TYPE_CHECKING:
    from ....core.engines.covariance.fitting import VariogramSettings
    from ..job import Job

# In the order of the options, which users' scripts pass by number.
FAMILIES = (
    "auto",
    "spherical",
    "exponential",
    "gaussian",
    "matern",
    "powered_exponential",
    "linear",
    "power",
    "nugget",
)
METHODS = ("auto", "wls", "ols", "ml", "reml", "distance_wls")
TRANSFORMS = ("none", "log", "boxcox", "normal_score", "indicator")
NUMBERS = ("NUGGET", "PARTIAL_SILL", "RANGE", "SHAPE", "ANGLE", "RATIO")


def family() -> Definition:
    options = [
        translate("Automatic"),
        translate("Spherical"),
        translate("Exponential"),
        translate("Gaussian"),
        translate("Matérn"),
        translate("Powered exponential"),
        translate("Linear"),
        translate("Power"),
        translate("Nugget only"),
    ]
    help_text = translate("The shape of the curve. Automatic fits several and keeps the one that suits the data best.")
    return declare.choice("MODEL", translate("Variogram model"), help_text, options)


def transform() -> Definition:
    options = [
        translate("None"),
        translate("Logarithm"),
        translate("Box-Cox"),
        translate("Normal score"),
        translate("Indicator at the threshold"),
    ]
    help_text = translate(
        "For skewed values, such as concentrations, choose the logarithm. Maps come back on the data's own scale."
    )
    return declare.choice("TRANSFORM", translate("Transform"), help_text, options)


def anisotropy() -> Definition:
    help_text = translate("Let the range depend on direction, and estimate the angle and ratio that are left empty.")
    return declare.switch("ANISOTROPY", translate("Estimate anisotropy"), help_text)


def shape() -> Definition:
    help_text = translate("The Matérn smoothness, or the exponent of the two power models. Held if given.")
    return declare.number("SHAPE", translate("Shape"), help_text, minimum=0)


def angle_and_ratio() -> list[Definition]:
    return [
        declare.number(
            "ANGLE", translate("Angle"), translate("The major axis, in degrees clockwise from north. Held if given.")
        ),
        declare.number(
            "RATIO", translate("Ratio"), translate("The minor range over the major range. Held if given."), None, 0, 1
        ),
    ]


def variogram_block() -> list[Definition]:
    """All that `variogram_settings` reads but `family()`."""
    methods = [
        translate("Automatic"),
        translate("Weighted least squares (Cressie)"),
        translate("Ordinary least squares"),
        translate("Maximum likelihood"),
        translate("REML"),
        translate("Weighted least squares (gstat's default)"),
    ]
    method_help = translate("Automatic tries REML and least squares, and keeps the fit that predicts best.")
    cutoff_help = translate(
        "The longest distance in the empirical variogram; metres for a layer in degrees. Empty is a third of the "
        "samples' diagonal."
    )
    range_help = translate(
        "The range parameter as in gstat, along the major axis; metres for a layer in degrees. Held if given."
    )
    return declare.advanced(
        declare.choice("METHOD", translate("Fitting method"), method_help, methods),
        anisotropy(),
        declare.number("CUTOFF", translate("Cutoff distance"), cutoff_help, minimum=0),
        declare.number(
            "LAGS", translate("Lags"), translate("The number of distance classes."), 15, 1, 1000, whole=True
        ),
        declare.number(
            "NUGGET",
            translate("Nugget"),
            translate("The variance at no distance, after any transform. Held if given."),
            minimum=0,
            decimals=18,
        ),
        declare.number(
            "PARTIAL_SILL",
            translate("Partial sill"),
            translate("The sill less the nugget; the slope for a model with no sill. Held if given."),
            minimum=0,
            decimals=18,
        ),
        declare.number("RANGE", translate("Range"), range_help, minimum=0),
        shape(),
        *angle_and_ratio(),
    )


def variogram_output() -> Definition:
    help_text = translate("The fitted variogram, for kriging and sample design.")
    return declare.json_output("OUTPUT_VARIOGRAM", translate("Variogram file"), help_text, by_default=True)


def variogram_settings(job: Job) -> VariogramSettings:
    from ....core.engines.covariance.fitting import VariogramSettings
    from ....core.engines.covariance.search import Held

    return VariogramSettings(
        job.option("MODEL", FAMILIES),
        job.option("METHOD", METHODS),
        Held(*map(job.number, NUMBERS)),
        job.switch("ANISOTROPY"),
        job.number("CUTOFF") or None,
        job.integer("LAGS") or 15,
    )
