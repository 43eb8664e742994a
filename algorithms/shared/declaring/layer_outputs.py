"""The rasters and layers that every model can write."""

from __future__ import annotations

from collections.abc import Sequence

from ....core.ground.text import translate
from . import parameters as declare
from .parameters import Definition


def layer_outputs(own_outputs: Sequence[Definition]) -> list[Definition]:
    return [
        declare.raster_output(
            "OUTPUT", translate("Prediction"), translate("The expected value of a new measurement."), by_default=True
        ),
        declare.raster_output(
            "OUTPUT_EXCEEDANCE",
            translate("Probability of exceeding the threshold"),
            translate("From 0 to 1, by the model's own distribution."),
            by_default=True,
        ),
        declare.raster_output(
            "OUTPUT_SD",
            translate("Standard deviation"),
            translate("How far a new measurement may lie from the prediction."),
        ),
        declare.raster_output("OUTPUT_LOWER", translate("Lower bound"), translate("The lower end of the interval.")),
        declare.raster_output("OUTPUT_UPPER", translate("Upper bound"), translate("The upper end of the interval.")),
        *own_outputs,
        declare.layer_output(
            "OUTPUT_SAMPLES",
            translate("Marked samples"),
            translate("Above, below or not detected, with a star on any exceedance where the map says very unlikely."),
            "point",
            by_default=True,
        ),
        declare.layer_output(
            "OUTPUT_CONTOURS",
            translate("Contours"),
            translate("Lines of the prediction, the one at the threshold among them."),
            "line",
            by_default=True,
        ),
        declare.layer_output(
            "OUTPUT_VALIDATION",
            translate("Cross-validated samples"),
            translate("Each sample as the others predict it: pred, sd, p_exceed, z, and 1 in surprising if far off."),
            "point",
        ),
        declare.layer_output(
            "OUTPUT_POINTS",
            translate("Predicted points"),
            translate("The points to predict, with pred, sd, lower, upper and p_exceed."),
        ),
    ]
