"""The parameters of the algorithms that draw whole maps."""

from __future__ import annotations

from ....core.ground.text import translate
from . import blocks
from . import parameters as declare
from .parameters import Definition


def model_file() -> Definition:
    return blocks.model_file(translate("A model saved by any Sillmap algorithm."))


def draws(default: int) -> Definition:
    help_text = translate("How many equally likely maps to draw. Four times as many halve the Monte Carlo error.")
    return declare.number("DRAWS", translate("Draws"), help_text, default, 1, whole=True)


def parcels() -> Definition:
    help_text = translate("Polygons to judge one by one. They may be of any size, and may overlap.")
    return declare.source("PARCELS", translate("Parcels"), help_text, "polygon", optional=True)


def parcel_name() -> Definition:
    help_text = translate("Names the parcels on the map and in the report. Empty picks a likely field.")
    return declare.field("NAME_FIELD", translate("Parcel name"), help_text, "PARCELS", optional=True)


def block_size() -> Definition:
    help_text = translate(
        "With no parcels: the side of square blocks over the study area, in the samples' unit, or metres if that is "
        "degrees. Empty gives a few dozen blocks."
    )
    return declare.number("BLOCK_SIZE", translate("Block size"), help_text, minimum=0, decimals=6)


def thickness() -> Definition:
    help_text = translate("Of the layer that the samples stand for, in metres. It turns areas into volumes.")
    return declare.number("THICKNESS", translate("Thickness"), help_text, minimum=0, decimals=3)
