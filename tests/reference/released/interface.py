"""Prints the Processing interface of the `sillmap` on the path, as JSON. Run on a release, it makes interface.json."""

import json
import os

from qgis.core import QgsApplication, QgsProcessingParameterDefinition


def interface():
    return {
        algorithm.name(): {
            "parameters": {item.name(): describe(item) for item in algorithm.parameterDefinitions()},
            "outputs": {item.name(): item.type() for item in algorithm.outputDefinitions()},
        }
        for algorithm in QgsApplication.processingRegistry().providerById("sillmap").algorithms()
    }


def describe(item):
    default = item.defaultValue()
    return {
        "type": item.type(),
        "optional": bool(item.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional),
        "default": default if isinstance(default, (bool, int, float, str, list)) else None,
        "options": len(item.options()) if item.type() == "enum" else 0,
    }


if __name__ == "__main__":
    import sillmap
    from sillmap import core

    application = QgsApplication([], False)
    plugin = sillmap.classFactory(None)
    plugin.initProcessing()
    rows = [f"{json.dumps(name)}: {json.dumps(item)}" for name, item in sorted(interface().items())]
    print(f'{{"core": {json.dumps(core.__all__)},\n"algorithms": {{\n' + ",\n".join(rows) + "\n}}", flush=True)
    os._exit(0)
