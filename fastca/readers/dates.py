"""Dates as measurements, so that they can be binned or correlated with the axes."""

import calendar
import datetime
import re
from collections.abc import Collection

import numpy as np

from fastca.readers.columns import Column
from fastca.readers.factors import factorise, spelled
from fastca.readers.spelling import MISSING

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?")


def as_years(column: Column, missing: Collection[str]) -> np.ndarray | None:
    """In years and their fractions, so that noon on 2 July 2021 is 2021.5. None unless every value is a date."""
    factors = factorise(column)
    years = np.full(len(factors.values) + 1, np.nan)
    for position in range(len(factors.values)):
        text = spelled(column, factors.values[position])
        if text == MISSING or text in missing:
            continue
        try:
            moment = datetime.datetime.fromisoformat(text).replace(tzinfo=None) if ISO_DATE.fullmatch(text) else None
        except ValueError:
            return None
        if moment is None:
            return None
        days = 366 if calendar.isleap(moment.year) else 365
        years[position] = moment.year + (moment - datetime.datetime(moment.year, 1, 1)) / datetime.timedelta(days)
    return years[factors.positions()]
