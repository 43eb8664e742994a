"""Short ways to declare a parameter. Each takes its name, its label and its help."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
)

from ....core.ground.text import translate

Definition = Any
SOURCE_TYPES = {
    "any": QgsProcessing.SourceType.TypeVector,
    "geometry": QgsProcessing.SourceType.TypeVectorAnyGeometry,
    "point": QgsProcessing.SourceType.TypeVectorPoint,
    "line": QgsProcessing.SourceType.TypeVectorLine,
    "polygon": QgsProcessing.SourceType.TypeVectorPolygon,
}
_LARGEST = 1e100
number_result = QgsProcessingOutputNumber
text_result = QgsProcessingOutputString


def described(definition: Definition, help_text: str) -> Definition:
    definition.setHelp(escape(help_text, quote=False))  # QGIS shows it as HTML
    return definition


def advanced(*definitions: Definition) -> list[Definition]:
    """Fold parameters away under "Advanced"."""
    for definition in definitions:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return list(definitions)


def optional(definition: Definition) -> Definition:
    """For a parameter added to a released algorithm: a saved model that lacks a mandatory one is invalid."""
    definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
    return definition


def number(
    name: str,
    label: str,
    help_text: str,
    default: float | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    *,
    whole: bool = False,
    decimals: int = 12,
) -> Definition:
    """Optional where it has no default."""
    kind = QgsProcessingParameterNumber.Type.Integer if whole else QgsProcessingParameterNumber.Type.Double
    definition = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
    if minimum is not None:
        definition.setMinimum(minimum)
    if maximum is not None:
        definition.setMaximum(maximum)
    return described(definition if whole or maximum is not None else _any_size(definition, decimals), help_text)


def _any_size(definition: Definition, decimals: int) -> Definition:
    """Left to itself, QGIS's box silently rounds to 6 decimals and clamps at 999,999,999."""
    definition.setMinimum(max(definition.minimum(), -_LARGEST))
    definition.setMaximum(_LARGEST)
    definition.setMetadata({"widget_wrapper": {"decimals": decimals}})
    return definition


def distance(name: str, label: str, help_text: str, layer: str = "INPUT") -> Definition:
    """Optional, in the units of a layer's own CRS. Use `number` where a layer in degrees means metres."""
    definition = QgsProcessingParameterDistance(name, label, None, layer, optional=True, minValue=0)
    return described(_any_size(definition, 9), help_text)


def choice(name: str, label: str, help_text: str, options: Sequence[str], *, several: bool = False) -> Definition:
    """Option 0 by default; with `several`, all of them."""
    default = list(range(len(options))) if several else 0
    return described(QgsProcessingParameterEnum(name, label, list(options), several, default), help_text)


def switch(name: str, label: str, help_text: str, default: bool = False) -> Definition:
    return described(QgsProcessingParameterBoolean(name, label, default), help_text)


def text(name: str, label: str, help_text: str) -> Definition:
    return described(QgsProcessingParameterString(name, label, optional=True), help_text)


def source(name: str, label: str, help_text: str, kind: str = "any", *, optional: bool = False) -> Definition:
    return described(
        QgsProcessingParameterFeatureSource(name, label, [SOURCE_TYPES[kind]], optional=optional), help_text
    )


def field(
    name: str, label: str, help_text: str, layer: str = "INPUT", *, several: bool = False, optional: bool = False
) -> Definition:
    definition = QgsProcessingParameterField(
        name, label, parentLayerParameterName=layer, allowMultiple=several, optional=optional
    )
    return described(definition, help_text)


def json_file(name: str, label: str, help_text: str, *, optional: bool = False) -> Definition:
    return described(
        QgsProcessingParameterFile(name, label, optional=optional, fileFilter="JSON (*.json);;* (*.*)"), help_text
    )


def seed() -> Definition:
    help_text = translate("The same inputs and seed give the same outputs.")
    return number("SEED", translate("Random seed"), help_text, 1, 0, whole=True)


def raster_output(name: str, label: str, help_text: str, *, by_default: bool = False) -> Definition:
    return described(QgsProcessingParameterRasterDestination(name, label, None, True, by_default), help_text)


def layer_output(
    name: str, label: str, help_text: str, kind: str = "geometry", *, by_default: bool = False
) -> Definition:
    """`kind` "any" is a table."""
    return described(
        QgsProcessingParameterFeatureSink(name, label, SOURCE_TYPES[kind], None, True, by_default), help_text
    )


def json_output(name: str, label: str, help_text: str, *, by_default: bool = False) -> Definition:
    return described(
        QgsProcessingParameterFileDestination(name, label, "JSON (*.json)", None, True, by_default), help_text
    )


def report_output() -> Definition:
    definition = QgsProcessingParameterFileDestination(
        "OUTPUT_REPORT", translate("Report"), "HTML (*.html)", None, True
    )
    return described(definition, translate("One web page with the finding in plain words, figures and checks."))
