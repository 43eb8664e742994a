"""Times, stations and awkward panels."""

import numpy as np
import pandas as pd
import pytest

from sillmap.core.data.samples.cleaning import samples_from_table
from sillmap.core.data.samples.sites import Targets
from sillmap.core.engines.covariance import scoring
from sillmap.core.ground.errors import Cancelled, InputError
from sillmap.core.ground.progress import Kind, Progress
from sillmap.core.models.spatiolongitudinal import FieldSettings, SpatioLongitudinal, spatial
from sillmap.core.models.spatiolongitudinal.clock import Clock
from sillmap.core.validation.scores import cross_validate
from sillmap.tests.support.panels import simulated_panel

TABLE = simulated_panel(1)


def fit(table, station="station", progress=None, **settings):
    progress = progress or Progress()
    samples = samples_from_table(table, "x", "y", "z", labels=["year", "station"], progress=progress)
    model = SpatioLongitudinal("year", station, **{"structure": "longitudinal", **settings}).fit(samples, progress)
    return model, "\n".join(note.message for note in progress.notes)


@pytest.mark.parametrize(
    ("labels", "unit", "steps"),
    [
        (["9", "10", "12"], "number", [0, 1, 3]),
        (["0,5", "1,0", "2,5"], "number", [0, 1, 4]),
        (["2019-07-01", "2020-07-01", "2022-07-01"], "year", [0, 1, 3]),
        (["31/01/2020", "29/02/2020", "30/04/2020"], "month", [0, 1, 3]),
        (["2020-12", "2021-01", "2021-03"], "month", [0, 1, 3]),
        (["Nov-18", "Dec-18", "Feb-19"], "month", [0, 1, 3]),
        (["dic-18", "ene-19", "mar-19"], "month", [0, 1, 3]),
        (["20200225", "20200303", "20200317"], "day", [0, 1, 3]),
        (["T2", "T9", "T10"], "word", [0, 1, 2]),
        (["Q4 2019", "Q1 2020", "Q2 2020"], "word", [0, 1, 2]),
        (["3T22", "4T22", "1T23"], "word", [0, 1, 2]),
        (["enero", "febrero", "abril"], "word", [0, 1, 2]),
    ],
)
def test_times_are_ordered_and_spaced(labels, unit, steps):
    clock = Clock.learn(np.array(labels[::-1]), "when", Progress())
    assert (clock.unit, list(clock.labels)) == (unit, labels)
    assert clock.lags(clock.times)[0] == pytest.approx(steps)


def test_a_time_to_map_may_be_spelled_another_way():
    clock = Clock.learn(np.array(["2019-07-01", "2020-07-01"]), "when", Progress())
    assert clock.read(np.array(["1 July 2020", "2020", "2021-07-01"])).tolist() == [2020, 2020, 2021]
    with pytest.raises(InputError, match="'soon' cannot be read"):
        clock.read(np.array(["soon"]))


def test_dates_give_the_same_fit_as_years():
    dated, log = fit(TABLE.assign(year="15/06/" + TABLE.year.astype(str)), time_effect="linear", within="ar1")
    assert dated.log_likelihood == pytest.approx(fit(TABLE, time_effect="linear", within="ar1")[0].log_likelihood)
    assert "measured in years" in log


def test_missing_times_are_counted_and_mistyped_ones_named():
    years = TABLE.year.astype(str)
    model, log = fit(TABLE.assign(year=years.mask(TABLE.index < 2, "n/a")))
    assert len(model.panel) == len(TABLE) - 2 and "no value in 'year': 2" in log
    with pytest.raises(InputError, match="'2O01' is not a time"):
        fit(TABLE.assign(year=years.mask(TABLE.index < 1, "2O01")))


def test_a_location_is_a_station_and_leading_zeros_count():
    expected = fit(TABLE)[0].log_likelihood
    assert fit(TABLE, None)[0].log_likelihood == pytest.approx(expected)
    assert fit(TABLE.replace({"station": {"002": "01", "003": "1"}}))[0].log_likelihood == pytest.approx(expected)


def test_repeated_visits_are_averaged_and_conflicts_named():
    model, log = fit(pd.concat([TABLE, TABLE[:3]]))
    assert model.log_likelihood == pytest.approx(fit(TABLE)[0].log_likelihood) and "different values" not in log
    first = TABLE.iloc[0]
    model, log = fit(pd.concat([TABLE, TABLE[:1].assign(z=first.z + 2)]))
    assert f"{first.station} ({first.year})" in log
    assert model.predict(model.samples.take(slice(1)).as_targets()).mean() == pytest.approx(first.z + 1)


def test_a_station_that_moves_is_named():
    assert "'000' varies most" in fit(TABLE.assign(x=TABLE.x + 0.1 * (TABLE.index == 0)))[1]
    with pytest.raises(InputError, match="'000' is at places"):
        fit(TABLE.assign(x=TABLE.x + 60 * (TABLE.index == 0)))


@pytest.mark.parametrize("structure", ["joint", "two_step", "longitudinal"])
def test_a_lone_visit_and_stations_that_share_a_place(structure):
    twin = TABLE[TABLE.station == "001"].assign(station="twin", z=lambda rows: rows.z + 1)
    table = pd.concat([TABLE, twin, TABLE[:1].assign(year=1999)])
    model, _ = fit(table, structure=structure, fields=FieldSettings("gaussian"))
    validation = cross_validate(model)
    assert validation.rmse < 1.2 * table.z.std() and validation.coverage > 0.88
    assert pd.Series(validation.folds).groupby(table.x.to_numpy()).nunique().max() == 1


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (TABLE.assign(z=3.0), {}, "constant"),
        (TABLE[TABLE.station < "003"], {}, "at least 4"),
        (TABLE.assign(x=1.0, y=1.0), {}, "one place"),
        (TABLE.assign(z=TABLE.year * 2.0), {}, "exactly"),
        (TABLE[TABLE.station < "008"], {"structure": "joint"}, "at least 10 places"),
        (TABLE.assign(year=np.arange(len(TABLE))), {"within": "ar1"}, "too many for a level each"),
        (TABLE, {"time": "2006"}, "linear time effect"),
        (TABLE, {"structure": "joint", "fields": FieldSettings("power")}, "a range and a sill"),
        (TABLE.assign(year=np.sqrt(TABLE.year - 2000)), {"within": "toeplitz"}, "regular step"),
        (TABLE[TABLE.year == 2001], {"within": "ar1"}, "more than once"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_cause(table, settings, message):
    with pytest.raises(InputError, match=message):
        fit(table, **settings)


def test_a_network_past_the_spatial_limit(monkeypatch):
    generator = np.random.default_rng(0)
    table = pd.DataFrame(generator.normal(size=(1501, 2)), columns=["x", "y"]).rename_axis("station").reset_index()
    table = pd.concat([table.assign(year=year, z=generator.normal(size=1501)) for year in (1, 2)])
    with pytest.raises(InputError, match="too many for the two-step"):
        fit(table, structure="two_step")
    monkeypatch.setattr(spatial, "MOST_STATIONS", 1500)
    with pytest.raises(InputError, match="allows 1500 stations"):
        fit(table, structure="joint")
    model, log = fit(table, structure="auto")
    assert model.structure == "longitudinal" and "fitted instead" in log


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(y=TABLE.x), "one line"),
        (TABLE.assign(z=TABLE.z * (TABLE.index % 9 == 0)), "exactly 0"),
        (TABLE.assign(station=np.arange(len(TABLE))), "visited twice"),
        (TABLE[TABLE.station < "012"], "only 12 stations"),
    ],
)
def test_poor_panels_get_a_sound_map_and_a_warning(table, message):
    model, log = fit(table, structure="auto")
    result = model.predict(Targets(np.array([[30.0, 60.0]])))
    assert (
        message in log and table.z.min() - 1 < result.mean()[0] < table.z.max() and 0 < result.sd()[0] < np.ptp(table.z)
    )


@pytest.mark.parametrize("within", ["toeplitz", "unstructured", "compound", "markov"])
def test_every_within_covariance_forecasts(within):
    table = simulated_panel(2, 60).assign(z=lambda rows: rows.z - 2 * rows.traffic)
    model, log = fit(table, within=within, time_effect="linear", time="2006")
    known, new = model.predict(Targets(np.array([table[["x", "y"]].iloc[0], [1e3, 1e3]]))).sd()
    assert 0.3 < known < new and "was not sampled" in log


def test_a_swing_of_the_whole_network_is_pointed_out():
    assert "rises and falls" not in fit(TABLE, time_effect="linear")[1]
    assert "rises and falls" in fit(TABLE.assign(z=TABLE.z + 4 * (TABLE.year == 2002)), time_effect="linear")[1]


def test_no_convergence_is_said(monkeypatch):
    monkeypatch.setattr(scoring, "MOST_STEPS", 1)
    assert "did not converge" in fit(TABLE, structure="joint")[1]


def test_cancelling_stops_the_fit():
    class Stopper:
        checks = 0

        def progressed(self, fraction): ...

        def noted(self, message, warning): ...

        def cancelled(self):
            self.checks += 1
            return self.checks > 30

    with pytest.raises(Cancelled):
        fit(TABLE, progress=Progress(Stopper()), structure="joint")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (TABLE.z + 4 * (TABLE.year == 2002), "rises and falls"),
        (np.exp(TABLE.z / 2), "strongly skewed"),
        (np.maximum(TABLE.z, TABLE.z.quantile(0.6)), "are exactly"),
    ],
)
def test_what_makes_intervals_unreliable_bars_a_trusted_verdict(values, words):
    progress = Progress()
    fit(TABLE.assign(z=values), progress=progress, time_effect="linear")
    assert any(note.kind is Kind.DOUBT and words in note.message for note in progress.notes)


def test_a_day_is_not_taken_for_its_midnight():
    hours = TABLE.year.map(lambda year: f"2024-03-30 {year - 2001:02}:00")
    model = fit(TABLE.assign(year=hours))[0]
    assert model.at_time("2024-03-30T00:00").time
    with pytest.raises(InputError, match="cannot be read"):
        model.at_time("2024-03-30")
