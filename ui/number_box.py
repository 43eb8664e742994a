"""A spin box for numbers of any size."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QDoubleSpinBox


class NumberBox(QDoubleSpinBox):
    """Shows five significant digits, so that 1e-9 and 1e9 both fit, and reads either decimal mark."""

    def __init__(self, minimum: float, maximum: float, tip: str) -> None:
        super().__init__()
        self.setDecimals(60)
        self.setRange(minimum, maximum)
        self.setToolTip(tip)
        self.setKeyboardTracking(False)
        self.setCorrectionMode(QAbstractSpinBox.CorrectionMode.CorrectToPreviousValue)
        self.setMinimumWidth(90)

    def textFromValue(self, value: float) -> str:
        return f"{value:.5g}" if not 1e5 <= value < 1e9 else f"{value:.0f}"

    def valueFromText(self, text: str) -> float:
        return self.value() if text == self.textFromValue(self.value()) else float(text.replace(",", "."))

    def validate(self, text: str, position: int) -> tuple[Any, str, int]:
        try:
            usable = self.minimum() <= self.valueFromText(text) <= self.maximum()
        except ValueError:
            usable = False
        return QValidator.State.Acceptable if usable else QValidator.State.Intermediate, text, position

    def show_value(self, value: float) -> None:
        """Set it without a signal."""
        self.blockSignals(True)
        self.setValue(value)
        self.blockSignals(False)
