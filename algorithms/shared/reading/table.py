"""All of a layer's fields as a table, for checks that must look beyond the fields that a run was given."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ....core.ground.progress import Progress
from ..versions import plain_value
from .features import Features, each_feature, field_index


class LayerTable(Mapping[str, Any]):
    """In the layer's order. A field that `features` lacks is read when it is first asked for."""

    def __init__(self, features: Features, progress: Progress) -> None:
        self._features, self._progress, self._columns = features, progress, dict(features.table)
        asked = {field_index(features.source, name): name for name in features.table}
        names = [asked.get(index, name) for index, name in enumerate(features.source.fields().names())]
        self._names = dict.fromkeys([*names, *features.table])

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._columns:
            source, index = self._features.source, field_index(self._features.source, name)
            cells = {row.id(): row.attribute(index) for row in each_feature(source, self._progress, [name])}
            self._columns[name] = [plain_value(cells.get(key)) for key in self._features.ids.tolist()]
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
