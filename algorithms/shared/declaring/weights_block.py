"""The Weights block of parameters, and the neighbours that it describes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsWkbTypes

from ....core.ground.text import translate
from . import parameters as declare
from .parameters import Definition

if TYPE_CHECKING:
    from ....core.engines.weights.neighbours import Neighbours
    from ....core.ground.progress import Progress
    from ..job import Job
    from ..reading.samples import SampleLayer


def weights_block(style_help: str = "") -> list[Definition]:
    neighbourhoods = [
        translate("Automatic"),
        translate("k nearest"),
        translate("Distance band"),
        translate("Queen (polygons that touch)"),
        translate("Rook (polygons that share a side)"),
        translate("Delaunay triangulation"),
    ]
    styles = [
        translate("W: each row sums to 1"),
        translate("B: binary"),
        translate("C: all sum to n"),
        translate("U: all sum to 1"),
        translate("S: variance-stabilising"),
    ]
    return [
        declare.choice(
            "NEIGHBOURHOOD",
            translate("Neighbourhood"),
            translate(
                "Which features are neighbours. Automatic takes polygons that touch, or each point's 8 nearest, "
                "linked both ways; it follows k or the distance if you give one."
            ),
            neighbourhoods,
        ),
        *declare.advanced(
            declare.number(
                "K",
                translate("Number of nearest neighbours (k)"),
                translate("Empty takes 8, or fewer in a small survey. Any as far away as the last one count too."),
                minimum=1,
                whole=True,
            ),
            declare.number(
                "DISTANCE",
                translate("Width of the distance band"),
                translate(
                    "In the layer's units, or in metres for longitude and latitude or Web Mercator. Empty takes the "
                    "shortest that gives every place a neighbour."
                ),
                minimum=0,
            ),
            declare.choice(
                "STYLE",
                translate("Style of weights"),
                style_help or translate("How links become weights, as in spdep. W compares with the neighbours' mean."),
                styles,
            ),
        ),
    ]


def read_style(job: Job) -> str:
    from ....core.engines.weights.styles import STYLES

    return job.option("STYLE", STYLES)


def read_neighbours(job: Job, layer: SampleLayer, progress: Progress) -> Neighbours:
    from ....core.engines.weights.neighbours import NEIGHBOURHOODS, Neighbourhood

    rule = Neighbourhood(job.option("NEIGHBOURHOOD", NEIGHBOURHOODS), job.integer("K"), job.number("DISTANCE") or None)
    geometry = QgsWkbTypes.geometryType(layer.features.source.wkbType())
    touching = geometry == QgsWkbTypes.GeometryType.PolygonGeometry and rule.kind in ("automatic", "queen", "rook")
    shapes = _sample_shapes(layer, progress) if touching else None
    return rule.build(layer.samples.coordinates, progress, shapes, layer.samples.frame.unit_label)


def _sample_shapes(layer: SampleLayer, progress: Progress) -> list[Any]:
    """Each sample's polygon in the layer's own CRS, where shared borders coincide exactly."""
    from shapely.affinity import translate as shifted
    from shapely.geometry import Point

    from ..reading.features import read_shapes

    shapes, ids = read_shapes(layer.features.source, None, progress)
    by_id, world = dict(zip(ids, shapes)), layer.plane.world_width
    speck = 1e-6 * shapes[0].length
    chosen = []
    for key, centre in zip(layer.ids.tolist(), layer.features.points[layer.rows].tolist()):
        progress.check()
        shape = by_id[key] if key in by_id else Point(centre).buffer(speck, 1)  # a polygon with no area
        # One that ends at 180° west also touches those that end at 180° east.
        chosen.append(shape.union(shifted(shape, world)) if world and shape.bounds[0] < -0.499999 * world else shape)
    return chosen
