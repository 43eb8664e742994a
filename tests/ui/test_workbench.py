import json

import numpy as np
import pytest
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtWidgets import QApplication

from sillmap.tests.support.data import MEUSE
from sillmap.tests.support.layers import point_layer, run
from sillmap.ui import workbench

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def dock(qtbot):
    QgsProject.instance().addMapLayer(QgsVectorLayer(MEUSE, "meuse"))
    dock = workbench.Workbench()
    qtbot.addWidget(dock)
    dock.resize(460, 760)
    dock.show()
    dock.field.setField("zinc")
    qtbot.waitUntil(lambda: "RMSE" in dock.score.text(), timeout=60_000)
    yield dock
    dock.stop()
    qtbot.waitUntil(lambda: not (dock.fitting.busy or dock.scoring.busy), timeout=60_000)


def drag(qtbot, widget, handle, shift):
    start = widget.handles()[handle].toPoint()
    qtbot.mousePress(widget, LEFT, pos=start)
    QApplication.sendEvent(
        widget, QMouseEvent(QEvent.Type.MouseMove, QPointF(start + shift), LEFT, LEFT, Qt.KeyboardModifier.NoModifier)
    )
    qtbot.mouseRelease(widget, LEFT, pos=start + shift)


def type_into(qtbot, box, text):
    box.selectAll()
    qtbot.keyClicks(box, text + "\r")


def test_dragging_moves_the_numbers_the_handle_and_the_score(qtbot, dock):
    before, score, handle = dock.form.variogram(), dock.score.text(), dock.plot.handles()["far"]
    drag(qtbot, dock.plot, "far", QPoint(-60, 30))
    assert (dock.plot.handles()["far"] - handle - QPointF(-60, 30)).manhattanLength() < 2
    after = dock.form.variogram()
    assert after.practical_range < before.practical_range and after.sill < before.sill
    drag(qtbot, dock.plot, "nugget", QPoint(0, -20))
    assert dock.form.variogram().nugget > after.nugget and dock.form.variogram().sill == pytest.approx(after.sill)
    qtbot.waitUntil(lambda: dock.score.text() != score, timeout=60_000)


def test_the_ellipse_sets_the_ratio_and_an_angle_clockwise_from_north(qtbot, dock):
    drag(qtbot, dock.form.ellipse, "ratio", QPoint(-19, 0))
    drag(qtbot, dock.form.ellipse, "angle", QPoint(22, 0))
    assert (dock.plot.variogram.main.angle, dock.plot.variogram.main.ratio) == (30, 0.5)


def test_typed_numbers_are_scored_as_kriging_scores_their_saved_file(qtbot, dock, tmp_path):
    for name, text in {
        "nugget": "2e4",
        "partial_sill": "140000",
        "range": "412,5",
        "angle": "30",
        "ratio": "0.6",
    }.items():
        type_into(qtbot, dock.form.boxes[name], text)
    assert dock.save_to(str(tmp_path / "mine.json"))
    assert json.loads((tmp_path / "mine.json").read_text())["structures"][0]["range"] == 412.5
    rmse = run("kriging", INPUT=MEUSE, FIELD="zinc", VARIOGRAM=tmp_path / "mine.json")["CV_RMSE"]
    qtbot.waitUntil(lambda: f"RMSE {rmse:.4g};" in dock.score.text(), timeout=60_000)


def test_an_impossible_number_is_explained_and_cannot_be_saved(qtbot, dock):
    type_into(qtbot, dock.form.boxes["range"], "0")
    assert "greater than zero" in dock.score.text() and not dock.save_button.isEnabled()


def test_a_fit_by_direction_finds_the_river_and_opens_kriging_with_it(qtbot, dock, monkeypatch):
    opened = []
    monkeypatch.setattr(
        workbench, "open_algorithm", lambda identifier, parameters: opened.append(run(identifier, **parameters))
    )
    dock.directions.setChecked(True)
    dock.transform.setCurrentIndex(1)
    qtbot.waitUntil(lambda: "logarithm" in dock.score.text(), timeout=60_000)
    assert len(dock.plot.series) == 4 and 20 < dock.form.variogram().main.angle < 50
    qtbot.mouseClick(dock.krige_button, LEFT)
    assert "major axis" in opened[0].log


def test_a_bad_field_is_explained_and_removing_the_layer_clears_the_dock(qtbot, dock):
    layer = point_layer(np.random.default_rng(0).random((20, 2)), z=np.ones(20))
    QgsProject.instance().addMapLayer(layer)
    dock.layer.setLayer(layer)
    dock.field.setField("z")
    qtbot.waitUntil(lambda: "constant" in dock.status.text(), timeout=60_000)
    QgsProject.instance().removeAllMapLayers()
    assert dock.study is None and not dock.krige_button.isEnabled()


def test_a_removed_layer_leaves_nothing_behind(qtbot, dock):
    project = QgsProject.instance()
    project.addMapLayers([point_layer([[0, 0]], other=[1.0]) for _ in range(2)])
    project.removeMapLayer(dock.layer.currentLayer())
    assert dock.study is None and not dock.krige_button.isEnabled() and not dock.score.text()
    assert dock.field.layer() is dock.layer.currentLayer()


def test_a_new_filter_fits_again(qtbot, dock):
    dock.layer.currentLayer().setSubsetString("zinc < 500")
    qtbot.waitUntil(lambda: dock.study is not None, timeout=60_000)
    assert dock.study.fit.observations.samples.values.max() < 500


@pytest.mark.parametrize("width", [460, 1100])
def test_a_short_dock_keeps_the_plot_the_score_and_the_buttons_in_sight(dock, qtbot, width):
    dock.resize(width, 320)
    qtbot.wait(50)
    assert dock.height() == 320
    for widget in (dock.plot, dock.score, dock.krige_button, dock.field):
        assert widget.visibleRegion().boundingRect() == widget.rect()
