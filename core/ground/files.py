"""Versioned JSON documents, and writing a file whole or not at all."""

from __future__ import annotations

import json
import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from .errors import FileFormatError, InputError
from .text import translate

State = dict[str, Any]
Content = TypeVar("Content")


def folder_beside(path: Path) -> Path:
    """A new hidden folder. Not `mkdtemp`: on Windows, files moved out of its folders stay private to their author."""
    folder = path.with_name(f".sillmap-{secrets.token_hex(6)}")
    folder.mkdir()
    return folder


def write_whole(path: str | Path, text: str) -> None:
    """Write UTF-8 text so that a failure leaves any earlier file as it was."""
    staged = folder_beside(Path(path)) / Path(path).name
    try:
        staged.write_text(text, encoding="utf-8")
        os.replace(staged, path)
    finally:
        shutil.rmtree(staged.parent, ignore_errors=True)


def dump_document(format_name: str, version: int, state: State) -> str:
    """JSON text for a state made of dicts, lists, text, finite numbers and numpy arrays."""
    document = {"format": format_name, "version": version, **state}
    return json.dumps(document, default=lambda array: array.tolist(), allow_nan=False, ensure_ascii=False) + "\n"


def load_document(path: str | Path, format_name: str, version: int, build: Callable[[State], Content]) -> Content:
    """Read a document and hand it to `build`; whatever is wrong with it becomes a `FileFormatError`."""
    name = Path(path).name
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise FileFormatError(
            translate("The file {name} cannot be read: {cause}.", name=name, cause=error.strerror)
        ) from error
    foreign = translate("The file {name} is not a Sillmap file of the kind '{kind}'.", name=name, kind=format_name)
    try:
        document = json.loads(content, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise (_damaged(name, error) if b'"sillmap-' in content else FileFormatError(foreign)) from error
    found = document.get("format") if isinstance(document, dict) else None
    if found != format_name:
        if isinstance(found, str):
            foreign += " " + translate("Its kind is '{kind}'.", kind=found[:40])
        raise FileFormatError(foreign)
    if type(document.get("version")) is not int or document["version"] < 1:
        raise _damaged(name, KeyError("version"))
    if document["version"] > version:
        raise FileFormatError(
            translate(
                "The file {name} was saved by a newer Sillmap (format version {found}; this release reads up to "
                "{known}). Update the plugin to open it.",
                name=name,
                found=document["version"],
                known=version,
            )
        )
    try:
        return build(document)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, InputError) as error:
        raise _damaged(name, error) from error


def _refuse_constant(constant: str) -> None:
    raise ValueError(constant)


def _damaged(name: str, error: Exception) -> FileFormatError:
    return FileFormatError(
        translate("The file {name} is damaged ({cause}). Save it again.", name=name, cause=str(error)[:200])
    )
