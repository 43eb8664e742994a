"""Regression, from the linear model to the GAMM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.ground.text import translate
from .shared.base import Algorithm
from .shared.declaring import blocks
from .shared.declaring import parameters as declare

if TYPE_CHECKING:
    from .shared.job import Job


class RegressionAlgorithm(Algorithm):
    identifier = "regression"
    section = "model"
    keywords = ("lm", "glm", "gam", "glmm", "gamm", "gamma", "skewed", "mixed", "spline", "logistic", "regresión")

    def displayName(self) -> str:
        return translate("Regression (GLM, GAM, mixed)")

    def help_paragraphs(self) -> list[str]:
        return [
            translate(
                "Use it for skewed concentrations, counts or presences, and to measure the effect of covariates. For "
                "a contaminant, start with the Gamma family and a smooth surface or a spatial field. Zeros are allowed."
            ),
            translate("Smooths make it a GAM, a group field a GLMM, and both a GAMM."),
            translate(
                "Out come maps of the prediction, its uncertainty and the probability, residuals, a cross-validation, "
                "a model file and a report."
            ),
        ]

    def declare(self) -> list[Any]:
        _, *predictors = blocks.predictors_block()
        own_outputs = [
            declare.raster_output(
                "OUTPUT_P_ZERO",
                translate("Probability of 0"),
                translate("Where a positive family met zeros: the chance of a zero."),
            ),
            declare.layer_output(
                "OUTPUT_RESIDUALS",
                translate("Residuals"),
                translate("The samples with fitted, residual (observed − fitted) and q_residual (quantile residual)."),
            ),
        ]
        return [
            *blocks.samples_block(),
            blocks.nondetects(),
            blocks.unit(),
            *self._main_parameters(),
            blocks.covariates(),
            *blocks.prediction_block(own_outputs),
            *predictors,
            *declare.advanced(*self._further_parameters()),
            declare.number_result("AIC", translate("AIC")),
            declare.number_result("RESIDUAL_MORAN_I", translate("Moran's I of the residuals")),
        ]

    def _main_parameters(self) -> list[Any]:
        return [
            declare.choice(
                "FAMILY",
                translate("Family"),
                translate(
                    "Normal for symmetric values, Gamma for skewed amounts, inverse Gaussian for very skewed ones, "
                    "binomial for 0 or 1, Poisson for counts."
                ),
                [
                    translate("Normal"),
                    translate("Gamma"),
                    translate("Inverse Gaussian"),
                    translate("Binomial"),
                    translate("Poisson"),
                ],
            ),
            declare.choice(
                "SMOOTH_COORDINATES",
                translate("Smooth of the coordinates"),
                translate("Follows the broad pattern across the area. A surface is the usual choice for a map."),
                [translate("None"), translate("Additive: a curve in x and one in y"), translate("Surface")],
            ),
            declare.switch(
                "SPATIAL_FIELD",
                translate("Spatial field"),
                translate("Follows local detail, as kriging does. It takes longer."),
            ),
        ]

    def _further_parameters(self) -> list[Any]:
        links = [translate("Identity"), translate("Log"), translate("Inverse"), translate("Logit")]
        return [
            declare.choice(
                "LINK",
                translate("Link"),
                translate(
                    "The usual one is identity for the normal family, logit for the binomial, and otherwise log."
                ),
                [translate("Usual"), *links],
            ),
            declare.field(
                "SMOOTH",
                translate("Smoothed covariates"),
                translate("Numeric fields whose effect may be a curve. The data decide how much it bends."),
                several=True,
                optional=True,
            ),
            declare.field(
                "GROUP_FIELD",
                translate("Group field"),
                translate("A district, farm or laboratory: each gets a random intercept."),
                optional=True,
            ),
            blocks.group_layer(),
            declare.number(
                "SHIFT",
                translate("Shift"),
                translate(
                    "Added to the values for fitting; give the threshold and read the results without it. With no "
                    "shift, zeros under a positive family get their own binary part."
                ),
            ),
            declare.number(
                "CURVE_SIZE",
                translate("Basis size of curves"),
                translate("The number of knots, which caps how much a curve can bend."),
                10,
                4,
                50,
                whole=True,
            ),
            declare.number(
                "SURFACE_SIZE",
                translate("Basis size of the surface"),
                translate("Caps its detail. Empty takes a tenth of the locations, from 30 to 100."),
                None,
                6,
                400,
                whole=True,
            ),
        ]

    def execute(self, job: Job) -> None:
        from ..core.models.regression import Regression
        from ..core.models.regression.checks import remark_on_residuals
        from ..core.models.regression.families import FAMILIES, LINKS
        from ..core.models.regression.structure import SMOOTH_COORDINATES
        from .shared.reading.samples import read_samples
        from .shared.writing.features import write_with_columns
        from .shared.writing.prediction import Prediction

        smooths, group = job.fields("SMOOTH"), job.text("GROUP_FIELD") or None
        layer = read_samples(job, covariates=smooths, labels=[group] if group else [])
        model = Regression(
            layer.predictors,
            job.option("FAMILY", FAMILIES),
            job.option("LINK", (None, *LINKS)),
            tuple(smooths),
            job.option("SMOOTH_COORDINATES", SMOOTH_COORDINATES),
            group,
            job.switch("SPATIAL_FIELD"),
            job.number("SHIFT") or 0.0,
            job.integer("CURVE_SIZE") or Regression.curve_size,
            job.integer("SURFACE_SIZE"),
        )
        prediction = Prediction(job, layer.plane, layer.samples, model.structure.covariates, group, layer=layer)
        fit = model.fit(layer.samples, job.progress.part(0, 0.4))
        if fit.group_label and not job.given("GROUP_LAYER"):
            job.progress.inform(
                translate(
                    "With no group polygons, maps are for an unknown group, and carry the variance between groups."
                )
            )
        remark_on_residuals(fit.residual_moran, fit.has_field, job.progress)
        job.results.update(AIC=fit.aic, RESIDUAL_MORAN_I=fit.residual_moran.statistic)
        columns = {"fitted": fit.residuals.fitted, "residual": fit.residuals.errors, "q_residual": fit.residuals.scores}
        write_with_columns(job, "OUTPUT_RESIDUALS", layer.features.source, layer.ids, columns)
        prediction.write(fit, job.progress.part(0.4, 1))
