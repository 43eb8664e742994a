"""Scripts and models written for a release keep working."""

import json

import pytest

from sillmap import core
from sillmap.tests.reference.released.interface import interface
from sillmap.tests.support.data import ROOT

RELEASED = json.loads((ROOT / "tests" / "reference" / "released" / "interface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RELEASED["algorithms"])
def test_an_algorithm_keeps_its_interface_and_adds_only_optional_parameters(name):
    then, now = RELEASED["algorithms"][name], interface()[name]
    assert then["outputs"].items() <= now["outputs"].items()
    for key, old in then["parameters"].items():
        new = now["parameters"][key]
        assert (key, new["type"], new["default"]) == (key, old["type"], old["default"])
        assert new["options"] >= old["options"] and new["optional"] >= old["optional"], key
    assert [
        key for key, new in now["parameters"].items() if key not in then["parameters"] and not new["optional"]
    ] == []


def test_the_public_names_remain():
    assert set(RELEASED["core"]) <= set(core.__all__)
    assert all(callable(getattr(core, name)) for name in core.__all__)
