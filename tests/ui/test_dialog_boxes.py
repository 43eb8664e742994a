"""The number boxes of Processing's own dialogs."""

import pytest
from qgis.core import QgsApplication, QgsProcessingContext
from qgis.gui import QgsGui, QgsProcessingGui


@pytest.mark.parametrize(
    ("name", "value"),
    [("PARTIAL_SILL", 4e10), ("THRESHOLD", 4e-7), ("THRESHOLD", -4e10), ("CELL_SIZE", 2.5e-7), ("THRESHOLD", None)],
)
def test_a_box_keeps_very_large_and_very_small_numbers(name, value):
    definition = QgsApplication.processingRegistry().algorithmById("sillmap:kriging").parameterDefinition(name)
    registry, context = QgsGui.processingGuiRegistry(), QgsProcessingContext()
    wrapper = registry.createParameterWidgetWrapper(definition, QgsProcessingGui.WidgetType.Standard)
    widget = wrapper.createWrappedWidget(context)
    wrapper.setParameterValue(value, context)
    assert (wrapper.parameterValue() or None) == value
    assert widget.minimumSizeHint().width() < 400
