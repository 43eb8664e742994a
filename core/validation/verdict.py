"""Whether a model's probabilities and intervals can be trusted: one verdict for the log, the report and scripts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.samples.sites import Samples
from ..ground.arrays import Array
from ..ground.progress import Kind, Note, Progress
from ..ground.text import format_number, format_share, translate
from .reliability import design_effect, forecast_classes
from .scores import Limit, Validation

FEWEST_SAMPLES = 30
FEWEST_EVENTS = 5
_CLEARLY = 1.645  # standard errors: chance goes so far one time in twenty
_LITTLE_BRIER, _LITTLE_CRPS = 0.1, 0.05  # gains over one forecast for everywhere: a tenth of the variance explained


@dataclass(frozen=True)
class Verdict:
    """All its texts are whole sentences. `reasons` is empty where the map is trusted."""

    trusted: bool
    headline: str
    reasons: tuple[str, ...] = ()
    evidence: tuple[str, ...] = ()

    @property
    def word(self) -> str:
        """For scripts, so never translated."""
        return "trusted" if self.trusted else "caution"

    @property
    def text(self) -> str:
        return " ".join([self.headline, *self.reasons, *self.evidence])

    def announce(self, progress: Progress) -> None:
        (progress.inform if self.trusted else progress.warn)(self.text, "verdict")


def judge(validation: Validation | None, limit: Limit | None, samples: Samples, notes: Sequence[Note] = ()) -> Verdict:
    """A fault counts when it is both beyond chance and large enough to matter. Any doubt among `notes` counts."""
    beyond = beyond_the_data(limit, samples)
    reasons = [note.message for note in notes if note.kind is Kind.DOUBT]
    evidence: list[str] = []
    if validation is None:
        reasons.append(translate("The predictions were not cross-validated."))
    else:
        reasons += _faults_of_values(validation, limit)
        if limit is not None and not beyond:
            reasons += _faults_of_probabilities(validation, limit)
        evidence += _evidence(validation, limit, samples)
    if validation is None or beyond or reasons:
        caution = translate("Treat this map with caution.")
        return Verdict(False, f"{beyond} {caution}".strip(), tuple(reasons), tuple(evidence))
    if limit is None:
        headline = translate("The intervals can be trusted among the samples: they held up in cross-validation.")
    elif limit.below:
        headline = translate(
            "The probabilities can be trusted among the samples: in cross-validation, values fell below the threshold "
            "about as often as predicted."
        )
    else:
        headline = translate(
            "The probabilities can be trusted among the samples: in cross-validation, the threshold was exceeded about "
            "as often as predicted."
        )
    return Verdict(True, f"{headline} {little_skill(validation, limit)}".strip(), (), tuple(evidence))


def little_skill(validation: Validation, limit: Limit | None) -> str:
    """What a trusted verdict must add where the map is honest but says little."""
    if limit is None:
        score, guess, least = validation.sample_crps, _crps_of_guessing(validation.completed), _LITTLE_CRPS
    else:
        score, guess, least = validation.sample_brier(limit), _brier_of_guessing(validation, limit), _LITTLE_BRIER
    gain = float(1 - score.mean() / guess.mean())
    if gain >= least:
        return ""
    return translate(
        "But the map barely tells places apart: it scores only {gain} better than one forecast for everywhere.",
        gain=format_share(gain),
    )


def cannot_tell(count: int) -> str:
    return translate("Samples that cannot tell, because the threshold lies within their bounds: {count}.", count=count)


def beyond_the_data(limit: Limit | None, samples: Samples) -> str:
    if limit is None:
        return ""
    known = np.concatenate([ends[np.isfinite(ends)] for ends in (samples.lower, samples.upper)])
    words = {"limit": format_number(limit.value, 8), "low": float(known.min()), "high": float(known.max())}
    if limit.value > known.max():
        return translate(
            "The threshold, {limit}, is above all the data, which reach {high}: the probabilities rest on the model's "
            "assumptions alone. Check that both have the same unit.",
            **words,
        )
    if limit.value < known.min():
        return translate(
            "The threshold, {limit}, is below all the data and detection limits, which start at {low}: the "
            "probabilities rest on the model's assumptions alone. Check that both have the same unit.",
            **words,
        )
    return ""


def _faults_of_values(validation: Validation, limit: Limit | None) -> Iterator[str]:
    count, level = len(validation.measured), validation.level
    if count < FEWEST_SAMPLES:
        yield translate("{count} samples are too few to check it.", count=count)
    error = np.sqrt(level * (1 - level) / count * design_effect(validation.covered, validation.units))
    if level - validation.coverage > max(0.03, 2.33 * error):
        yield translate(
            "The model is too sure of itself: in cross-validation only {coverage} of the samples fell inside "
            "their {level} interval. Do not rely on its intervals or probabilities.",
            coverage=format_share(validation.coverage),
            level=format_share(level),
        )
    if validation.is_worse_than_guessing:
        yield translate(
            "The model predicts worse than the samples' mean: in cross-validation its RMSE was {rmse}, against "
            "{spread}. Do not rely on its predicted values; try fewer predictors or another model.",
            rmse=validation.rmse,
            spread=validation.spread,
        )
    elif limit is None and not _is_clear(_crps_of_guessing(validation.completed) - validation.sample_crps, validation):
        yield translate("In cross-validation it was not clearly better than predicting the same everywhere.")


def _faults_of_probabilities(validation: Validation, limit: Limit) -> Iterator[str]:
    tally = limit.tally(validation)
    rarer = min(tally.exceeding, tally.within)
    if rarer < FEWEST_EVENTS:
        yield translate(
            "Too few samples ({count}) are known to lie on the rarer side of the threshold to check it.", count=rarer
        )
    elif not limit.can_be_scored(validation):
        yield translate("Too many samples cannot tell whether they exceed the threshold to check it.")
    elif not _is_clear(_brier_of_guessing(validation, limit) - validation.sample_brier(limit), validation):
        yield translate("In cross-validation it was not clearly better than giving every place the same probability.")
    off = [item for item in forecast_classes(validation, limit) if item.is_off]
    if off and off[-1].overall:
        yield translate(
            "The probabilities are biased: in cross-validation they averaged {said}, but {seen} of the samples lay on "
            "that side of the threshold. The model's distribution may not suit the values, as when a few are extreme: "
            "try normal scores or another model. Samples that lie in clusters can also cause this.",
            said=format_share(off[-1].said),
            seen=format_share(off[-1].seen),
        )
    if faults := [_miss(item.said, item.seen, limit) for item in off if not item.overall]:
        yield translate(
            "The probabilities are off: in cross-validation, {faults}. Try another model.", faults="; ".join(faults)
        )


def _miss(said: float, seen: float, limit: Limit) -> str:
    words = {"said": format_share(said), "seen": format_share(seen)}
    if limit.below:
        return translate("where it said {said}, values fell below the threshold {seen} of the time", **words)
    return translate("where it said {said}, the threshold was exceeded {seen} of the time", **words)


def _evidence(validation: Validation, limit: Limit | None, samples: Samples) -> Iterator[str]:
    if limit is not None:
        outcomes, weights = limit.weighted_outcomes(validation.lower, validation.upper)
        share = float(np.mean(weights * outcomes))
        if 1e-9 < share < 1 - 1e-9:
            yield translate(
                "The Brier score (0 is perfect) is {brier}, against {guess} for giving every place the same "
                "probability.",
                brier=validation.brier(limit),
                guess=share * (1 - share),
            )
        if unknown := limit.tally(samples).unknown:
            yield cannot_tell(unknown)
    if surprising := int(validation.surprising.sum()):
        yield translate(
            "Samples far from what the others predict: {count} (chance gives about 3 in 1,000). They were kept, and "
            "the cross-validated samples flag them.",
            count=surprising,
        )


def _is_clear(gains: Array, validation: Validation) -> bool:
    return bool(gains.mean() > _CLEARLY * gains.std() * np.sqrt(design_effect(gains, validation.units) / len(gains)))


def _brier_of_guessing(validation: Validation, limit: Limit) -> Array:
    outcomes, weights = limit.weighted_outcomes(validation.lower, validation.upper)
    return np.asarray(weights * (outcomes - np.mean(weights * outcomes)) ** 2)


def _crps_of_guessing(values: Array) -> Array:
    """Each value's score under the distribution of them all."""
    order, count = np.argsort(values), len(values)
    ordered, distances = values[order], np.empty(count)
    distances[order] = (
        ordered * (2 * np.arange(1, count + 1) - count) - 2 * np.cumsum(ordered) + ordered.sum()
    ) / count
    return distances - distances.mean() / 2
