"""The algorithm by its public id."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException

from sillmap.algorithms.shared.writing.sidecars import read_record
from sillmap.core.ground.text import set_language
from sillmap.tests.support.data import SAMPLES, reference
from sillmap.tests.support.layers import TEMPORARY, Run, point_layer, run, vector_layer
from sillmap.tests.support.panels import at_times, daily_panel, simulated_panel

TABLE = simulated_panel(1)
COLORADO = {"INPUT": SAMPLES / "colorado.geojson", "FIELD": "tmax", "COVARIATES": ["elevation"], "TREND": 1}


def layer_of(table):
    return point_layer(table[["x", "y"]], "EPSG:32613", **{name: table[name].tolist() for name in table.columns})


def fit(table=TABLE, **parameters):
    defaults = {"FIELD": "z", "TIME_FIELD": "year", "STATION_FIELD": "station", "STRUCTURE": 1, "MODEL": 2, "FOLDS": 0}
    return run("spatiolongitudinal", **{"INPUT": layer_of(table), **defaults, **parameters})


@pytest.mark.parametrize(
    ("option", "name"), list(enumerate(["independent", "compound", "ar1", "toeplitz", "unstructured", "markov"], 1))
)
def test_the_options_give_nlme_s_criteria(option, name):
    peer = reference("longitudinal")
    result = fit(pd.DataFrame(peer["panel"]), STRUCTURE=3, WITHIN=option, COVARIATES=["traffic"])
    expected = [peer["levels"][name][key] for key in ("log_likelihood", "aic", "bic")]
    assert [result["LOG_LIKELIHOOD"], result["AIC"], result["BIC"]] == pytest.approx(expected, abs=1e-5)


def test_colorado_gains_from_its_neighbours(tmp_path):
    common = {**COLORADO, "TIME_FIELD": "year", "STATION_FIELD": "station", "MODEL": 2}
    result = run("spatiolongitudinal", **common, OUTPUT_REPORT=tmp_path / "report.html")
    assert result["CHOSEN_STRUCTURE"] == "joint" and result["CV_RMSE"] < 1.21 and 0.93 < result["CV_COVERAGE"] < 0.97
    assert run("spatiolongitudinal", **common, STRUCTURE=3)["CV_RMSE"] > 1.35
    report = result.text("OUTPUT_REPORT")
    for words in (
        "clearly improves",
        "Variograms by time",
        "four directions",
        "The values by time",
        "Quantiles of the standardised",
        "with a standard error of",
        "clearly rise",
        "Fixed effects",
        "Variance components",
        "Shapiro-Wilk",
        "BIC",
    ):
        assert words in report


def test_militino_s_second_step_stays_off_its_bound():
    request = {**COLORADO, "COVARIATES": [], "TIME_FIELD": "year", "STATION_FIELD": "station", "STRUCTURE": 2}
    result = run("spatiolongitudinal", **request, OUTPUT_PARAMETERS=TEMPORARY)
    station = result.table("OUTPUT_PARAMETERS").set_index("name").loc["station_variance"]
    assert station.estimate == pytest.approx(3.55, abs=0.02) and station.lower < 3.55 < station.upper
    assert result["CV_RMSE"] == pytest.approx(2.63, abs=0.05) and "lower bound of zero: 1987, nugget" in result.log


def test_days_above_a_limit_from_daily_data_with_non_detects(tmp_path):
    table = daily_panel(0, 16, 125).assign(z=lambda rows: np.exp(0.3 * rows.z).round(1))
    days = (pd.Timestamp("2021-01-01") + pd.to_timedelta(table.year, "D")).dt.strftime("%Y-%m-%d")
    written = table.assign(year=days, z=table.z.astype(str).mask(table.z < 10, "<10"))
    outputs = dict.fromkeys(
        ["OUTPUT_DAYS", "OUTPUT_DAYS_PROBABILITY", "OUTPUT_DAYS_UPPER", "OUTPUT_STATIONS"], TEMPORARY
    )
    period = {"THRESHOLD": 25, "ALLOWED_DAYS": 18, "PERIOD_START": "1 February 2021", "PERIOD_END": "2021-03-31"}
    result = fit(written, TRANSFORM=1, CELL_SIZE=10, HELD_OUT_TIMES=20, **period, **outputs)
    assert "counted over 59 times" in result.log and "censored likelihood" in result.log
    assert "may show only the seasons" in result.log
    within = table[table.year.between(31, 89)]
    seen = (within.z > 25).groupby(within.station).sum()
    stations = result.table("OUTPUT_STATIONS").set_index("station").sort_index()
    assert list(stations.days_seen) == list(seen) and (stations.trend_lower < stations.trend_upper).all()
    expected, chance, most = (result.raster(name)[0] for name in list(outputs)[:3])
    assert seen.min() < expected.mean() < seen.max() and np.all(expected < most) and np.all(most <= 59)
    assert np.corrcoef(expected.ravel(), chance.ravel())[0, 1] > 0.9 and np.all((chance > 0.5)[expected > 22])
    finding, reserve = read_record(result.layer("OUTPUT_DAYS_PROBABILITY"))["findings"]
    assert finding.startswith("More exceedances than allowed") and "not cross-validated" in reserve
    assert "Only the counts" not in result.log
    assert 0.88 < result["FORECAST_COVERAGE"] < 0.99 and result["FORECAST_RMSE"] < table.z.std()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"OUTPUT_DAYS": TEMPORARY}, "needs a threshold"),
        ({"THRESHOLD": 11, "OUTPUT_DAYS_PROBABILITY": TEMPORARY}, "number that is allowed"),
        ({"HELD_OUT_TIMES": 1}, "cannot forecast"),
        ({"HELD_OUT_TIMES": 2, "TIME_EFFECT": 3}, "3 times before"),
        ({"TIME_EFFECT": 3, "STRUCTURE": 2}, "needs the joint structure"),
        ({"LOAD_SERIES": 1}, "choose a file"),
    ],
)
def test_what_cannot_be_answered_is_refused_by_cause(parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        fit(**parameters)


@pytest.mark.parametrize("month", ["2021-02", "202102", "February 2021", "Feb-21"])
def test_a_month_is_not_taken_for_its_first_day(month):
    table = daily_panel(0, 12, 40)
    days = (pd.Timestamp("2021-01-01") + pd.to_timedelta(table.year, "D")).dt.strftime("%Y-%m-%d")
    with pytest.raises(QgsProcessingException, match="cannot be read"):
        fit(table.assign(year=days), TIME=month)


def test_maps_points_series_and_the_saved_model_agree(tmp_path):
    grid = {"EXTENT": "0,100,0,60", "CELL_SIZE": 5, "THRESHOLD": 11}
    result = fit(
        **grid,
        TIME="2006",
        TIME_EFFECT=1,
        OUTPUT=TEMPORARY,
        OUTPUT_SERIES=tmp_path / "mapas año" / "z.csv",
        OUTPUT_MODEL=tmp_path / "model.json",
    )
    cells, x, y = result.raster("OUTPUT")
    series = pd.read_csv(result["OUTPUT_SERIES"]).set_index("time")
    assert list(series.index) == [2001, 2002, 2004, 2005, 2006]
    assert len(list((tmp_path / "mapas año").glob("*.tif"))) == 15

    def listed(time, name):
        return Run({name: str(tmp_path / "mapas año" / series[name][time])}, None, None).raster(name)[0]

    assert np.array_equal(listed(2006, "pred"), cells)
    again = run("predict", MODEL_FILE=result["OUTPUT_MODEL"], **grid, TIME="2002", FOLDS=0, OUTPUT_EXCEEDANCE=TEMPORARY)
    assert again.raster("OUTPUT_EXCEEDANCE")[0] == pytest.approx(listed(2002, "p_exceed"), abs=1e-6)
    targets = layer_of(pd.DataFrame({"x": x[2, 3], "y": y[2, 3], "year": ["2001", None]}))
    points = run("predict", MODEL_FILE=result["OUTPUT_MODEL"], TARGETS=targets, FOLDS=0, OUTPUT_POINTS=TEMPORARY)
    assert list(points.table("OUTPUT_POINTS").pred) == pytest.approx(
        [listed(2001, "pred")[2, 3], cells[2, 3]], rel=1e-6
    )


def test_stations_and_filled_visits():
    everything = at_times(TABLE[["station", "x", "y"]].drop_duplicates(), TABLE.year.unique())
    result = fit(
        TARGETS=layer_of(everything), OUTPUT_POINTS=TEMPORARY, OUTPUT_STATIONS=TEMPORARY, OUTPUT_VISITS=TEMPORARY
    )
    stations = result.table("OUTPUT_STATIONS").set_index("station")
    assert stations.visits.to_dict() == TABLE.station.value_counts().to_dict() and (stations.sd > 0).all()
    visits = result.table("OUTPUT_VISITS").sort_values(["station", "time"])
    points = result.table("OUTPUT_POINTS").sort_values(["station", "year"])
    assert visits[["pred", "sd"]].to_numpy() == pytest.approx(points[["pred", "sd"]].to_numpy())
    assert (visits.sd > 0).sum() == visits.measured.isna().sum() == len(everything) - len(TABLE)


def test_missed_visits_stay_empty_where_a_covariate_is_unknown():
    result = fit(STRUCTURE=3, COVARIATES=["traffic"], OUTPUT_VISITS=TEMPORARY)
    assert result.table("OUTPUT_VISITS").pred.notna().sum() == len(TABLE) and "changes in time" in result.log


@pytest.mark.parametrize("structure", [2, 3])
def test_a_report_in_spanish_keeps_users_text_as_text(structure, tmp_path):
    table = TABLE.assign(**{"<año>": "$<b>" + TABLE.year.astype(str) + "$"})
    layer, path = layer_of(table), tmp_path / "informe.html"
    set_language("es")
    report = fit(INPUT=layer, TIME_FIELD="<año>", STRUCTURE=structure, FOLDS=5, OUTPUT_REPORT=path).text(
        "OUTPUT_REPORT"
    )
    assert "<b>" not in report and "&lt;año&gt;=$&lt;b&gt;2002$" in report and "Efectos fijos" in report


def test_a_refusal_writes_nothing(tmp_path):
    with pytest.raises(QgsProcessingException, match="TIME_EFFECT"):
        fit(TIME="2010", OUTPUT_SERIES=tmp_path / "z.csv")
    with pytest.raises(QgsProcessingException, match="covariate raster"):
        fit(COVARIATES=["traffic"], OUTPUT_SERIES=tmp_path / "z.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("start", "warned"), [("2004", True), ("2001", False)])
def test_a_period_that_the_map_of_the_mean_ignores_is_pointed_out(start, warned):
    result = fit(THRESHOLD=11, PERIOD_START=start, CELL_SIZE=50, OUTPUT=TEMPORARY)
    assert any("Only the counts are from" in line for line in result.feedback.warnings) == warned


def test_a_design_states_the_error_of_what_a_networks_model_maps():
    table = daily_panel(0, 35, 40)
    table["z"] += 4 * np.random.default_rng(0).normal(size=len(table))
    area = vector_layer("Polygon", ["POLYGON((0 0, 100 0, 100 100, 0 100, 0 0))"], "EPSG:32613")
    for time, low, high in (("", 0.5, 3), ("20", 10, 30)):
        model = fit(table, TIME=time, RATIO=1, OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
        design = run("sampledesign", AREA=area, SIZE=2, MODEL_FILE=model, OUTPUT=TEMPORARY)
        assert low < design["MEAN_VARIANCE"] < high


@pytest.mark.parametrize(("hours", "start", "count"), [(6, "2021-01-01 00:00", 12), (24, "2021-01-01 12:00", 3)])
def test_a_period_ends_with_all_of_its_last_day(hours, start, count):
    table = daily_panel(0, 12, 20)
    times = (pd.Timestamp(start) + pd.to_timedelta(hours * table.year, "h")).dt.strftime("%Y-%m-%d %H:%M")
    result = fit(table.assign(year=times), THRESHOLD=10, PERIOD_START="2021-01-01", PERIOD_END="2021-01-03")
    assert f"counted over {count} times" in result.log
