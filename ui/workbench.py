"""The variogram workbench: a dock for shaping a variogram by hand while its score follows."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayerProxyModel,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.gui import QgsDockWidget, QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.shared.declaring import variogram_block
from ..algorithms.shared.reading.snapshots import Source
from ..core.engines.covariance.fitting import VariogramSettings
from ..core.engines.covariance.storage import SavedVariogram
from ..core.ground.errors import InputError
from ..core.ground.files import write_whole
from ..core.ground.text import translate
from .dialogs import open_algorithm
from .study import Study, score_in_words, study_layer
from .tasks import Worker
from .variogram_form import VariogramForm
from .variogram_plot import VariogramPlot


class Workbench(QgsDockWidget):
    def __init__(self, parent: Any = None) -> None:
        super().__init__(translate("Variogram workbench"), parent)
        self.setObjectName("SillmapWorkbench")
        self.study: Study | None = None
        self._create_widgets()
        self._lay_out()
        self.fitting = Worker(translate("Fitting a variogram"), self._show_study, self.status.setText)
        self.scoring = Worker(translate("Cross-validating a variogram"), self.score.setText, self.score.setText)
        self._pause = QTimer(self, singleShot=True, interval=120)
        self._connect()
        self._followed: Any = None
        self._follow_layer()

    def _create_widgets(self) -> None:
        self.layer, self.field, self.transform = QgsMapLayerComboBox(), QgsFieldComboBox(), QComboBox()
        self.layer.setFilters(QgsMapLayerProxyModel.Filter.PointLayer)
        self.field.setAllowEmptyFieldName(True)
        self.transform.addItems(variogram_block.transform().options()[:4])  # an indicator needs a threshold
        self.directions = QCheckBox(translate("By direction"))
        self.directions.setToolTip(translate("Show four directions. A fit then also estimates the angle and ratio."))
        self.plot, self.form = VariogramPlot(), VariogramForm()
        self.score, self.status = QLabel(), QLabel()
        for label in (self.score, self.status):
            label.setWordWrap(True)
            label.setTextFormat(Qt.TextFormat.PlainText)
        self.score.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.fit_button = QPushButton(translate("Fit"))
        self.fit_button.setToolTip(translate("Fit the chosen model to the samples."))
        self.save_button, self.krige_button = QPushButton(translate("Save…")), QPushButton(translate("Krige…"))

    def _lay_out(self) -> None:
        choices, buttons, body = QFormLayout(), QHBoxLayout(), QWidget()
        choices.addRow(translate("Samples"), self.layer)
        choices.addRow(translate("Measured value"), self.field)
        choices.addRow(translate("Transform"), self.transform)
        for widget in (self.directions, self.fit_button, self.save_button, self.krige_button):
            buttons.addWidget(widget)
        controls = QWidget()
        column = QVBoxLayout(controls)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(choices)
        for widget in (self.form, self.status):
            column.addWidget(widget)
        column.addStretch()
        # Only the boxes scroll: in a short dock the plot, its score and the buttons stay in sight.
        scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        scroll.setWidget(controls)
        scroll.setMinimumWidth(controls.minimumSizeHint().width() + 20)
        self._halves = QBoxLayout(QBoxLayout.Direction.TopToBottom)
        self._halves.addWidget(scroll, 1)
        self._halves.addWidget(self.plot, 1)
        whole = QVBoxLayout(body)
        whole.addLayout(self._halves, 1)
        whole.addWidget(self.score)
        whole.addLayout(buttons)
        self._side_by_side = scroll.minimumWidth() + self.plot.minimumWidth() + 60
        self.setWidget(body)

    def resizeEvent(self, event: Any) -> None:
        wide = self.width() > max(self._side_by_side, self.height())
        self._halves.setDirection(QBoxLayout.Direction.LeftToRight if wide else QBoxLayout.Direction.TopToBottom)
        super().resizeEvent(event)

    def _connect(self) -> None:
        self.layer.layerChanged.connect(self._follow_layer)
        # The box moves on from a removed layer without always saying so.
        QgsProject.instance().layersRemoved.connect(self._check_layer)
        for signal in (self.field.fieldChanged, self.transform.currentIndexChanged):
            signal.connect(lambda _: self._load())
        self.directions.toggled.connect(lambda _: self._show_lags())
        self.plot.dragged.connect(self.form.set_values)
        self.form.changed.connect(self._edited)
        self._pause.timeout.connect(self._score)
        self.fit_button.clicked.connect(lambda: self._fit(self.form.family))
        self.save_button.clicked.connect(self._save)
        self.krige_button.clicked.connect(self._krige)

    def stop(self) -> None:
        self._pause.stop()
        self.fitting.cancel()
        self.scoring.cancel()

    def _follow_layer(self, *_: object) -> None:
        if self._followed is not None and not sip.isdeleted(self._followed):
            self._followed.subsetStringChanged.disconnect(self._load)
        self._followed = self.layer.currentLayer()
        if self._followed is not None:
            self._followed.subsetStringChanged.connect(self._load)
        self.field.setLayer(self._followed)
        self._load()

    def _check_layer(self, *_: object) -> None:
        if self.layer.currentLayer() is not self._followed:
            self._follow_layer()

    def _load(self) -> None:
        self.stop()
        self.study = None
        self.plot.show_lags((), 1.0, "")
        self.score.clear()
        self.status.clear()
        for widget in (self.form, self.fit_button, self.save_button, self.krige_button):
            widget.setEnabled(False)
        if self.layer.currentLayer() is not None and self.field.currentField():
            self._fit("auto")

    def _fit(self, family: str) -> None:
        context = QgsProcessingContext()
        context.setTransformContext(QgsProject.instance().transformContext())
        source = Source(self.layer.currentLayer())
        transform = variogram_block.TRANSFORMS[self.transform.currentIndex()]
        settings = VariogramSettings(family, anisotropy=self.directions.isChecked(), nested=False)
        self.status.setText(translate("Fitting…"))
        self.fitting.start(partial(study_layer, source, self.field.currentField(), transform, settings, context))

    def _show_study(self, study: Study) -> None:
        self.study = study
        self.status.setText("\n".join(study.warnings))
        for widget in (self.form, self.fit_button):
            widget.setEnabled(True)
        self._show_lags()
        self.form.show_variogram(study.fit.variogram, study.fit.reach, study.fit.observations.variance)

    def _show_lags(self) -> None:
        if self.study is not None:
            fit = self.study.fit
            series = self.study.directions if self.directions.isChecked() else [fit.lags()]
            self.plot.show_lags(series, fit.reach, fit.observations.samples.frame.unit_label)

    def _edited(self) -> None:
        self.scoring.cancel()
        try:
            self.plot.show_variogram(self.form.variogram())
            self._pause.start()
        except InputError as error:
            self.plot.show_variogram(None)
            self.score.setText(str(error))
        for button in (self.save_button, self.krige_button):
            button.setEnabled(self.plot.variogram is not None)

    def _score(self) -> None:
        if self.study is not None and self.plot.variogram is not None:
            self.scoring.start(partial(score_in_words, self.study.judge, self.plot.variogram))

    def save_to(self, path: str) -> bool:
        if self.study is None:
            return False
        try:
            write_whole(path, SavedVariogram.of(self.form.variogram(), self.study.fit.observations).text())
        except OSError as error:
            self.status.setText(translate("A file could not be read or written: {cause}", cause=str(error)))
            return False
        return True

    def _save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(self, translate("Variogram file"), "variogram.json", "JSON (*.json)")
        if path and self.save_to(path):
            self.status.setText(translate("Saved as {name}.", name=Path(path).name))

    def _krige(self) -> None:
        path = QgsProcessingUtils.generateTempFilename("variogram.json")
        if self.save_to(path):
            chosen = {"INPUT": self.layer.currentLayer(), "FIELD": self.field.currentField()}
            open_algorithm("kriging", {**chosen, "TRANSFORM": self.transform.currentIndex(), "VARIOGRAM": path})
