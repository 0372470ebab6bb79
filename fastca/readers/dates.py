"""Dates as measurements, so that they can be binned or correlated with the axes."""

import calendar
import datetime
import re
from collections.abc import Collection, Sequence

import numpy as np

from fastca.readers.columns import Column
from fastca.readers.factors import factorise, spelled
from fastca.readers.spelling import MISSING

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?")

_DAY, _YEAR = r"(0?[1-9]|[12]\d|3[01])", r"(\d\d|\d{4})"
_MONTH = (  # by the start of its name in English, German, French, Spanish, Italian, Portuguese or Dutch
    r"(jan|ene|gen|f[eé][bv]|m[aä]r|mrz|mrt|a[pbv]r|ma[yig]|mei|ju[nli]|giu|lug|aug|ago|ao[uû]|se[pt]|o[cktu]t|nov"
    r"|d[eéi][czs])[^\W\d]*\.?"
)
_TIME = r"\d\d?:\d\d(:[\d.]+)? ?([ap]\.?m\.?)? ?(z|utc|gmt|[a-z]{2,3}t)? ?([-+][\d:]+)?"
_SPELLINGS = (
    rf"\d{{4}}[-/.]{_DAY}[-/.]{_DAY}",  # 2021/3/14
    rf"{_DAY}[-/.] ?{_DAY}[-/.] ?{_YEAR}",  # 3/14/21, 14. 3. 2021
    rf"{_DAY}(st|nd|rd|th|\.)?[-/ ]?(de )?{_MONTH}[-/, ]*(de )?{_YEAR}",  # 14mar2021, 14-Mar-21, 14. März 2021
    rf"{_DAY}-{_MONTH}",  # 14-Mar, as Excel shows it
    rf"{_MONTH}[- ]{_DAY}(st|nd|rd|th)?[-, ]+{_YEAR}",  # Mar 14, 2021
    rf"\d{{4}}[- ]{_MONTH}[- ]{_DAY}",  # 2021-Mar-14
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])",  # 20210314
    r"\d{4} ?[年년] ?\d\d? ?[月월] ?\d\d? ?[日일]",
)
_DATE_OR_TIME = re.compile(rf"([^\W\d]+\.?,? )?({'|'.join(_SPELLINGS)})([ T:,]+(at )?\d.*)?|{_TIME}", re.IGNORECASE)
_MOST_JUDGED = 500


def are_dates(texts: Sequence[str]) -> bool:
    """Whether nine in ten are dates or times, however they are spelled. The rest may be words such as "unknown"."""
    some = texts[:: 1 + len(texts) // _MOST_JUDGED]
    return 10 * sum(_DATE_OR_TIME.fullmatch(text) is not None for text in some) >= 9 * max(len(some), 1)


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
