"""The model file: self-contained JSON. Nothing in it is ever executed."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..data.samples.sites import Samples
from ..ground.arrays import Array
from ..ground.errors import FileFormatError
from ..ground.files import State, dump_document, load_document, write_whole
from ..ground.text import translate
from .base import FittedModel

FORMAT = "sillmap-model"
VERSION = 2
# Each is a module here with `from_state(state, samples)`.
KINDS = ("kriging", "spatiolongitudinal", "betanngp", "regression", "blend", "forest", "cokriging")


class ModelFile(NamedTuple):
    """With what later verdicts need from the run that fitted the model."""

    model: FittedModel
    doubts: tuple[str, ...] = ()
    folds: Array | None = None  # each sample's, where the run chose them itself


def model_text(model: FittedModel, doubts: Sequence[str] = (), folds: Array | None = None) -> str:
    state = {**model_state(model), "samples": model.samples.state(), "doubts": list(doubts), "folds": folds}
    return dump_document(FORMAT, VERSION, state)


def save_model(model: FittedModel, path: str | Path) -> None:
    write_whole(path, model_text(model))


def load_model(path: str | Path) -> FittedModel:
    return open_model_file(path).model


def open_model_file(path: str | Path) -> ModelFile:
    return load_document(path, FORMAT, VERSION, _checked_file)


def model_state(model: FittedModel) -> State:
    return {"kind": model.kind, "model": model.state()}


def model_from_state(state: State, samples: Samples) -> FittedModel:
    if state["kind"] not in KINDS:
        raise FileFormatError(
            translate(
                "The model file holds a kind of model, '{kind}', that this release does not know. Update the plugin.",
                kind=str(state["kind"])[:40],
            )
        )
    model: FittedModel = import_module(f".{state['kind']}", __package__).from_state(state["model"], samples)
    return model


def _checked_file(document: State) -> ModelFile:
    """One trial prediction, so that parts that do not fit together are reported as damage."""
    model = model_from_state(document, Samples.from_state(document["samples"]))
    model.predict(model.samples.take(slice(1)).as_targets()).mean()
    folds = None if document.get("folds") is None else np.array(document["folds"], int)
    if folds is not None and (folds.shape != (len(model.samples),) or not 0 <= folds.min() < folds.max() < len(folds)):
        raise ValueError("folds")
    return ModelFile(model, tuple(map(str, document.get("doubts", ()))), folds)
