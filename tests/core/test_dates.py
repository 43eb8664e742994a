from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from sillmap.core.data.samples.dates import read_dates
from sillmap.core.ground.errors import InputError


def spelled(cells, **options):
    return [str(value) for value in read_dates(cells, "when", **options)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-25", " 2024/3/25 ", "2024.03.25", "20240325", "25/03/2024", "3/25/24", "25.3.2024", "25-03-24"),
        *("25-Mar-24", "25MAR2024", "March 25, 2024", "Mon, 25th Mar. 2024", "lunes, 25 de marzo de 2024"),
        *("2024-Mar-25", "3/25/2024 12:00 AM", date(2024, 3, 25), datetime(2024, 3, 25), pd.Timestamp("2024-03-25")),
        np.datetime64("2024-03-25"),
    ],
)
def test_usual_spellings(cell):
    assert spelled([cell]) == ["2024-03-25T00:00:00"]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25T14:30",
        "2024-03-25 14:30:00.250Z",
        "2024-03-25T16:30:00+02:00",
        "25/3/2024 2:30 p. m.",
        "20240325T1430",
    ],
)
def test_times(cell):
    assert spelled([cell]) == ["2024-03-25T14:30:00"]


def test_a_month_alone_is_its_first_day():
    assert set(spelled(["2024-08", "08/2024", "Aug 2024", "agosto de 2024", "Aug-24", "ago-24", "ago.-24"])) == {
        "2024-08-01T00:00:00"
    }


def test_what_is_not_a_date():
    cells = [None, "", "n/a", np.nan, pd.NaT, 2024, "2024", "1.5", "2024.03", "31/02/2024", "plot 3 2024", "24-Mar"]
    assert np.isnat(read_dates(cells, "when")).all()


def test_the_order_is_settled_by_the_column_then_the_setting_or_refused():
    assert spelled(["01/02/2024", "13/02/2024"], day_first=False)[0].startswith("2024-02-01")
    assert spelled(["01/02/2024", "02/13/2024"])[0].startswith("2024-01-02")
    assert spelled(["01/02/2024"], day_first=True)[0].startswith("2024-02-01")
    assert spelled(["02/02/2024"])[0].startswith("2024-02-02")
    for cells in (["01/02/2024"], ["01/02/2024", "13/02/2024", "02/13/2024"]):
        with pytest.raises(InputError, match="'when', '01/02/2024'"):
            read_dates(cells, "when")
