"""How many times of a period exceed a threshold, as limits for air quality count days."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...data.distributions.draws import Draws
from ...data.samples.sites import Targets
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ...models.spatiolongitudinal.fitted import FittedPanel
from ...models.spatiolongitudinal.joint import Joint
from ...models.spatiolongitudinal.periods import Period
from ...validation.scores import Limit
from ..maps.quantities import Quantities
from .filling import station_targets

MOST_COUNTED = 20_000  # times
_WHOLE_DAY = 1 - 0.5 / 86_400  # to its last second


class Counts(Draws):
    def _quantile(self, probability: float) -> Array:
        """A whole number."""
        rank = max(int(np.ceil(probability * self.values.shape[1] - 1e-9)) - 1, 0)
        return np.partition(self.values, rank, axis=1)[:, rank]


@dataclass(frozen=True, eq=False)
class Exceedances(FittedPanel):
    """The model read as a count: it predicts how many of the `counted` times exceed `limit`."""

    counted: Period = None  # type: ignore[assignment]
    limit: Limit = None  # type: ignore[assignment]
    ends: tuple[str, str] = ("", "")

    def predict(self, targets: Targets) -> Counts:
        return Counts(self.counted.exceedances(targets, self.limit.value, self.limit.below).values)

    def map_label(self) -> str:
        return translate("from {first} to {last}", first=self.ends[0], last=self.ends[1])

    def at_stations(self, level: float, allowed: float | None, progress: Progress) -> dict[str, Array]:
        """What was measured in the period, and the count with the missed visits drawn."""
        panel = self.panel
        within = np.isin(panel.clock.times, self.counted.times)[panel.time]
        exceeded = self.limit.outcomes(*panel.bounds.T) == 1
        names = {"days": "pred", "days_lower": "lower", "days_upper": "upper"}
        names |= {} if allowed is None else {"p_days": "p_exceed"}
        quantities = Quantities(self, tuple(names.values()), level, None if allowed is None else Limit(allowed))
        found = quantities.at_many(station_targets(self, np.arange(len(panel.names))), progress)
        return {
            "days_sampled": np.bincount(panel.station, within).astype(int),
            "days_seen": np.bincount(panel.station, within & exceeded).astype(int),
            **{name: found[quantity] for name, quantity in names.items()},
        }


def count_exceedances(
    model: FittedPanel,
    limit: Limit | float,
    start: str = "",
    end: str = "",
    *,
    draws: int = 200,
    seed: int = 1,
    progress: Progress | None = None,
) -> Exceedances:
    """From `start` to `end`, both included and written as in the samples; by default over the whole series."""
    progress, clock = progress or Progress(), model.panel.clock
    if model.default_threshold() is not None:
        raise InputError(translate("Exceedances cannot be counted with the indicator transform. Choose another."))
    ends = (str(start).strip() or clock.labels[0], str(end).strip() or clock.labels[-1])
    first, last = clock.read(np.array(ends))
    if clock.unit == "day" and (clock.times % 1).any() and last % 1 == 0 and ":" not in ends[1]:
        last += _WHOLE_DAY  # among times of day, a date stands for all of its day
    times = _times_between(model, first, last)
    period = Period(model.design, model.patches, times, draws, seed)
    progress.inform(
        translate(
            "Exceedances are counted over {count} times from {first} to {last}, in {draws} joint draws.",
            count=len(times),
            first=ends[0],
            last=ends[1],
            draws=period.count,
        )
    )
    if clock.unit == "day" and len(times) > 1:
        if np.abs(np.diff(times) - 1).max() > 1e-6:
            progress.warn(
                translate("The times that are counted are not consecutive days, so the count is not of days.")
            )
        if times[-1] - times[0] > 366:
            progress.warn(
                translate("The count covers more than a year. For a yearly limit, give the period's start and end.")
            )
    own = {item.name: getattr(model, item.name) for item in fields(FittedPanel)}
    return Exceedances(**own, counted=period, limit=limit if isinstance(limit, Limit) else Limit(limit), ends=ends)


def _times_between(model: FittedPanel, first: float, last: float) -> Array:
    """Every step, also those that no station reported, where the model reaches them; else the sampled times."""
    clock = model.panel.clock
    times = clock.times[(first <= clock.times) & (clock.times <= last)]
    sampled = (
        np.floor(clock.times[[0, -1]]) + np.array([0, _WHOLE_DAY]) if clock.unit == "day" else clock.times[[0, -1]]
    )
    if isinstance(model.estimate.covariance, Joint) and model.design.reaches_new_times and clock.grid_step:
        low, high = (np.array([first, last]) - clock.times[0]) / clock.step
        if high - low > MOST_COUNTED:
            raise InputError(translate("A period of over {limit} times cannot be counted.", limit=MOST_COUNTED))
        steps = np.arange(np.ceil(low - 1e-6), np.floor(high + 1e-6) + 1)
        missed = np.setdiff1d(steps, np.rint((times - clock.times[0]) / clock.step))
        times = np.union1d(times, clock.times[0] + missed * clock.step)
    elif len(times) and (first < sampled[0] or last > sampled[1]):
        raise InputError(
            translate(
                "The period to count goes beyond the sampled times ({first} to {last}). That needs the joint structure "
                "with a drifting level, and evenly spaced times.",
                first=clock.labels[0],
                last=clock.labels[-1],
            )
        )
    if not len(times):
        raise InputError(translate("The period to count holds no time. Check its start and end."))
    return times
