"""Writes the example models in each language. Run it in the project's environment after changing them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
)
from qgis.PyQt.QtCore import QPointF

import sillmap
from sillmap.algorithms.shared.declaring import blocks, variogram_block
from sillmap.algorithms.shared.declaring import parameters as declare
from sillmap.core.ground.text import LANGUAGES, set_language, translate

Source = QgsProcessingModelChildParameterSource
FOLDER = Path(__file__).resolve().parents[1] / "models"


class Chain:
    def __init__(self, title: str, inputs: list[Any]) -> None:
        self.model = QgsProcessingModelAlgorithm(title, "Sillmap")
        for index, definition in enumerate(inputs):
            component = QgsProcessingModelParameter(definition.name())
            component.setPosition(QPointF(140 + 220 * index, 50))
            self.model.addModelParameter(definition, component)
        self.model.setParameterOrder([definition.name() for definition in inputs])

    def step(self, identifier: str, outputs: dict[str, str], **inputs: Any) -> None:
        """An input is the name of the model's own, a (step, output) pair, or a value. Outputs are named."""
        child = QgsProcessingModelChildAlgorithm(f"sillmap:{identifier}")
        child.setChildId(identifier)
        child.setDescription(child.algorithm().displayName())
        place = QPointF(250 + 170 * len(self.model.childAlgorithms()), 180 + 170 * len(self.model.childAlgorithms()))
        child.setPosition(place)
        # The model designer wants a value for every parameter that is not optional.
        definitions = child.algorithm().parameterDefinitions()
        defaults = {item.name(): item.defaultValue() for item in definitions if item.defaultValue() is not None}
        for name, value in (defaults | inputs).items():
            if isinstance(value, tuple):
                child.addParameterSources(name, [Source.fromChildOutput(*value)])
            else:
                make = Source.fromModelParameter if isinstance(value, str) else Source.fromStaticValue
                child.addParameterSources(name, [make(value)])
        named = {}
        for index, (output, name) in enumerate(outputs.items()):
            named[name] = QgsProcessingModelOutput(name, child.algorithm().parameterDefinition(output).description())
            named[name].setMandatory(name in ("probability", "parcels"))  # a later step may read it
            named[name].setChildId(identifier)
            named[name].setChildOutputName(output)
            named[name].setPosition(place + QPointF(330, 55 * index))
        child.setModelOutputs(named)
        self.model.addChildAlgorithm(child)


def copy_of(identifier: str, name: str) -> Any:
    return QgsApplication.processingRegistry().algorithmById(f"sillmap:{identifier}").parameterDefinition(name).clone()


def required(definition: Any) -> Any:
    definition.setFlags(definition.flags() & ~type(definition).Flag.FlagOptional)
    return definition


def chains() -> Iterator[tuple[str, Chain]]:
    def risk_inputs() -> list[Any]:
        return [*blocks.samples_block(), variogram_block.transform(), required(blocks.threshold()), blocks.study_area()]

    samples = {"INPUT": "INPUT", "FIELD": "FIELD", "TRANSFORM": "TRANSFORM", "THRESHOLD": "THRESHOLD"}
    maps = {"OUTPUT_EXCEEDANCE": "probability", "OUTPUT_REPORT": "report"}

    chain = Chain(translate("Anisotropy, kriging and risk zones"), risk_inputs())
    chain.step("anisotropy", {}, **samples)
    chain.step("kriging", maps, **samples, MASK="MASK", VARIOGRAM=("anisotropy", "OUTPUT_VARIOGRAM"))
    chain.step("riskzones", {"OUTPUT": "zones"}, INPUT=("kriging", "OUTPUT_EXCEEDANCE"))
    yield "anisotropy_to_zones", chain

    fields = declare.field("FIELDS", translate("Measured values"), "", several=True)
    area = declare.source("AREA", translate("Area to sample"), "", "polygon")
    chain = Chain(translate("Sample size and sample design"), [blocks.samples_block()[0], fields, area])
    chain.step("samplesize", {}, INPUT="INPUT", FIELDS="FIELDS")
    chain.step("sampledesign", {"OUTPUT": "points"}, AREA="AREA", SIZE=("samplesize", "SAMPLE_SIZE"))
    yield "size_to_design", chain

    chain = Chain(translate("Fit, predict and risk zones"), risk_inputs())
    chain.step("kriging", {}, **samples, FOLDS=0)
    chain.step("predict", maps, MODEL_FILE=("kriging", "OUTPUT_MODEL"), THRESHOLD="THRESHOLD", MASK="MASK")
    chain.step("riskzones", {"OUTPUT": "zones"}, INPUT=("predict", "OUTPUT_EXCEEDANCE"))
    yield "fit_to_zones", chain

    table = copy_of("importsamples", "INPUT")
    value = declare.text("FIELD", translate("Measured value"), "")
    parcels = copy_of("parcelrisk", "PARCELS")
    inputs = [table, copy_of("importsamples", "CRS"), required(value), required(blocks.threshold()), required(parcels)]
    chain = Chain(
        translate("From a lab file to parcels and the next samples"), [*inputs, copy_of("sampledesign", "SIZE")]
    )
    chain.step("importsamples", {}, INPUT="INPUT", CRS="CRS")
    chain.step(
        "riskmap",
        maps,
        INPUT=("importsamples", "OUTPUT_WIDE"),
        FIELD="FIELD",
        THRESHOLD="THRESHOLD",
        MASK="PARCELS",
        CLIP=True,
    )
    model = ("riskmap", "OUTPUT_MODEL")
    results = {"OUTPUT": "parcels", "OUTPUT_PDF": "parcel_report"}
    chain.step("parcelrisk", results, MODEL_FILE=model, PARCELS="PARCELS", THRESHOLD="THRESHOLD")
    chain.step(
        "sampledesign", {"OUTPUT": "points"}, AREA=("parcelrisk", "OUTPUT"), MODEL_FILE=model, SIZE="SIZE", METHOD=5
    )
    yield "lab_file_to_next_samples", chain


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    plugin = sillmap.classFactory(None)
    plugin.initProcessing()
    for code in LANGUAGES:
        set_language(code)
        (FOLDER / code).mkdir(parents=True, exist_ok=True)
        for name, chain in chains():
            chain.model.toFile(str(FOLDER / code / f"{name}.model3"))
    os._exit(0)  # QGIS can crash while Python tears it down
