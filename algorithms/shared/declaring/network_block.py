"""The parameters and outputs of a monitoring network's model."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFileDestination

from ....core.ground.text import translate
from . import parameters as declare
from . import variogram_block
from .parameters import Definition

# In the order of the options, which users' scripts pass by number.
STRUCTURES = ("auto", "joint", "two_step", "longitudinal")
WITHIN = ("auto", "independent", "compound", "ar1", "toeplitz", "unstructured", "markov")
TIME_EFFECTS = ("levels", "linear", "none", "drifting")


def time_effect() -> Definition:
    return declare.choice(
        "TIME_EFFECT",
        translate("Time effect"),
        translate("How the network's mean changes. A level per time fits best, but cannot reach other times."),
        [
            translate("A level per time"),
            translate("Linear"),
            translate("None"),
            translate("A level that drifts"),
        ],
    )


def period_parameters() -> list[Definition]:
    period_help = translate("Written as in the samples, and included in the count. Empty takes the whole series.")
    return [
        declare.number(
            "ALLOWED_DAYS",
            translate("Exceedances allowed"),
            translate("For a limit that counts days, such as no more than 35 above the threshold in a year."),
            minimum=0,
            whole=True,
        ),
        declare.text("PERIOD_START", translate("Count exceedances from"), period_help),
        declare.text("PERIOD_END", translate("Count exceedances until"), period_help),
        declare.optional(
            declare.number(
                "DRAWS",
                translate("Draws"),
                translate("Joint draws over the period, from which exceedances are counted."),
                200,
                40,
                10_000,
                whole=True,
            )
        ),
        declare.number(
            "HELD_OUT_TIMES",
            translate("Times held out to test forecasts"),
            translate("The last ones. Empty takes a fifth where a report or a forecast is wanted; 0 takes none."),
            minimum=0,
            whole=True,
        ),
        declare.optional(
            declare.choice(
                "LOAD_SERIES",
                translate("Open the maps for every time"),
                translate(
                    "As one group of layers. If the times are dates or years, the temporal controller plays them."
                ),
                [translate("No"), translate("Prediction"), translate("Probability")],
            )
        ),
    ]


def covariance_parameters() -> list[Definition]:
    structures = [translate("Joint space-time"), translate("Militino's two steps"), translate("Longitudinal only")]
    within = [translate("Independent"), translate("Compound symmetry"), "AR(1)", "Toeplitz"]
    within += [translate("Unstructured"), "Markov"]
    family_help = translate(
        "The shape of the spatial correlation; it must have a sill. Automatic takes the exponential or a Matérn for "
        "the joint structure, and the powered exponential for the two-step one."
    )
    return [
        declare.choice(
            "STRUCTURE",
            translate("Structure"),
            translate("Automatic fits all three, and keeps the one that best predicts held-out stations."),
            [translate("Automatic"), *structures],
        ),
        declare.choice(
            "WITHIN",
            translate("Within-station covariance"),
            translate("How a station's visits are correlated in the longitudinal structure. Automatic goes by AIC."),
            [translate("Automatic"), *within],
        ),
        declare.described(variogram_block.family(), family_help),
        variogram_block.shape(),
        variogram_block.anisotropy(),
        *variogram_block.angle_and_ratio(),
    ]


def own_outputs() -> list[Definition]:
    series = QgsProcessingParameterFileDestination(
        "OUTPUT_SERIES", translate("Maps for every time"), "CSV (*.csv)", None, True, False
    )
    series_help = translate(
        "A table that lists the maps, which are written beside it: for each time the prediction, its standard "
        "deviation and, with a threshold, the probability."
    )
    bound_help = translate("An end of the interval for the number of exceedances.")
    return [
        declare.described(series, series_help),
        declare.layer_output(
            "OUTPUT_STATIONS",
            translate("Station effects"),
            translate(
                "How far each station lies above what the rest of the model expects (its BLUP), its trend, and its "
                "exceedances where they are counted."
            ),
            "point",
        ),
        declare.layer_output(
            "OUTPUT_VISITS",
            translate("Filled visits"),
            translate("Every station at every time, with the missed visits predicted."),
            "point",
        ),
        declare.raster_output(
            "OUTPUT_DAYS",
            translate("Expected number of exceedances"),
            translate("How many days, or other times, of the period are expected to exceed the threshold."),
        ),
        declare.raster_output(
            "OUTPUT_DAYS_PROBABILITY",
            translate("Probability of too many exceedances"),
            translate("The chance that more times exceed the threshold than are allowed."),
        ),
        *declare.advanced(
            declare.raster_output("OUTPUT_DAYS_LOWER", translate("Fewest exceedances"), bound_help),
            declare.raster_output("OUTPUT_DAYS_UPPER", translate("Most exceedances"), bound_help),
        ),
    ]
