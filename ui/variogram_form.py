"""The boxes that hold a variogram's family and numbers."""

from __future__ import annotations

from dataclasses import asdict

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QLabel, QWidget

from ..algorithms.shared.declaring import variogram_block
from ..core.engines.covariance.families import FAMILIES
from ..core.engines.covariance.variogram import Structure, Variogram
from ..core.ground.text import translate
from .ellipse import Ellipse
from .number_box import NumberBox

_LARGEST = 1e30


class VariogramForm(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.families, self.ellipse = QComboBox(), Ellipse()
        self._reach = self._variance = self._unit_range = 1.0
        for name, label in zip(variogram_block.FAMILIES, variogram_block.family().options()):
            if name in FAMILIES:
                self.families.addItem(label, name)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(QLabel(translate("Model")), 0, 0)
        grid.addWidget(self.families, 0, 1, 1, 2)
        self.boxes: dict[str, NumberBox] = {}
        largest = {"shape": 20.0, "angle": 180.0, "ratio": 1.0}
        definitions = [item for item in variogram_block.variogram_block() if item.name() in variogram_block.NUMBERS]
        for row, definition in enumerate(definitions, 1):
            name = definition.name().lower()
            self.boxes[name] = NumberBox(0, largest.get(name, _LARGEST), definition.help())
            self.boxes[name].valueChanged.connect(lambda _: self.set_values({}))
            grid.addWidget(QLabel(definition.description()), row, 0)
            grid.addWidget(self.boxes[name], row, 1)
        grid.addWidget(self.ellipse, 3, 2, 4, 1)
        grid.setColumnStretch(1, 1)
        self.boxes["angle"].setWrapping(True)
        self.families.activated.connect(lambda _: self._change_family())
        self.ellipse.dragged.connect(self.set_values)

    @property
    def family(self) -> str:
        return str(self.families.currentData())

    def variogram(self) -> Variogram:
        """Raises `InputError` for impossible numbers."""
        values = {name: box.value() for name, box in self.boxes.items()}
        nugget = values.pop("nugget")
        return Variogram(nugget, (Structure(self.family, **{**values, "angle": values["angle"] % 180}),))

    def show_variogram(self, variogram: Variogram, reach: float, variance: float) -> None:
        """`reach` and `variance` set the size of the boxes' steps."""
        self._reach, self._variance = reach, variance
        steps = {
            "nugget": variance / 50,
            "partial_sill": variance / 20,
            "range": reach / 50,
            "shape": 0.1,
            "angle": 5,
            "ratio": 0.05,
        }
        for name, step in steps.items():
            self.boxes[name].setSingleStep(step)
        values = asdict(variogram.structures[0])
        self.families.setCurrentIndex(self.families.findData(values.pop("family")))
        self.set_values({"nugget": variogram.nugget, **values})

    def set_values(self, values: dict[str, float]) -> None:
        for name, value in values.items():
            self.boxes[name].show_value(value)
        self.boxes["shape"].setEnabled(FAMILIES[self.family].shape_limits is not None)
        self.ellipse.show_axes(self.boxes["angle"].value(), self.boxes["ratio"].value())
        self._unit_range = FAMILIES[self.family].practical_range(max(self.boxes["shape"].value(), 0.05))
        self.changed.emit()

    def _change_family(self) -> None:
        """Keep the practical range, so that the curve stays where it was."""
        family = FAMILIES[self.family]
        practical = min(self.boxes["range"].value() * self._unit_range, 3 * self._reach)
        values = {"shape": family.default_shape}
        values["range"] = practical / (family.practical_range(family.default_shape) if family.has_sill else 1)
        if self._unit_range == float("inf"):
            values["partial_sill"] = self._variance
        self.set_values(values)
