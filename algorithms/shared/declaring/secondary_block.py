"""The parameters that name related measurements, for co-kriging."""

from __future__ import annotations

from ....core.ground.text import translate
from . import parameters as declare
from .parameters import Definition


def secondary_block() -> list[Definition]:
    fields_help = translate(
        "Related measurements, such as cheap field readings, that sharpen the map by co-kriging. Rows may have them "
        "and no measured value. They need not be known where you predict, as covariates must."
    )
    layer_help = translate("Points with the secondary fields, where the samples' own layer lacks them.")
    names_help = translate("Those fields of the other layer. In a script, SECONDARY may name them too.")
    return declare.advanced(
        declare.field("SECONDARY", translate("Secondary fields"), fields_help, several=True, optional=True),
        declare.source("SECONDARY_LAYER", translate("Layer of secondary measurements"), layer_help, optional=True),
        declare.field(
            "SECONDARY_LAYER_FIELDS",
            translate("Secondary fields of that layer"),
            names_help,
            "SECONDARY_LAYER",
            several=True,
            optional=True,
        ),
    )
