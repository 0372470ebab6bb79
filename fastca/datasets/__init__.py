"""Public tables and survey microdata, with their credit."""

from pathlib import Path
from typing import TYPE_CHECKING

from fastca.errors import check_choice

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["codebook", "credit", "load", "names", "path"]

_TABLES = {
    "author": "Letter counts in twelve texts. Greenacre (2006), table 1, as distributed with the R package ca.",
    "benthos": "Ten marine species at 13 North Sea sites. Greenacre (2006), table 2.",
    "caith": "Eye and hair colour in Caithness. Fisher (1940), as distributed with the R package MASS.",
    "punctuation": "Punctuation marks of six French writers. Brunet (1989), from table 1 of Abdi and Williams.",
    "readership": "Education and thoroughness of reading of 312 readers. Greenacre and Hastie (1987), table 1.",
    "smoke": "Smoking by staff group in a fictional company. Greenacre (1984), as distributed with the R package ca.",
}
_MICRODATA = {
    "cces2016": "64,600 respondents of the Cooperative Congressional Election Study 2016, as extracted by Steven V. "
    "Miller (stevedata::TV16), without the identifier and three derived scores. In its codebook, each variable's "
    "meaning and the ends of its scale are from that extract's documentation; the steps between the ends are "
    "model-labelled, from the usual wording of those scales.",
    "farms": "Twenty farms on Terschelling. Gower and Hand (1996), as distributed with the R package MASS.",
    "wg93": "Attitudes to science of 871 respondents. International Social Survey Programme 1993, as distributed "
    "with the R package ca.",
}


def names() -> list[str]:
    """List the bundled data sets.

    Returns
    -------
    list of str
        "cces2016", "farms" and "wg93" are microdata, and the others are two-way tables.
    """
    return sorted(_TABLES | _MICRODATA)


def credit(name: str) -> str:
    """Say what a data set is, and who collected it.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    str
    """
    check_choice("name", name, names())
    return (_TABLES | _MICRODATA)[name]


def path(name: str) -> Path:
    """Find the CSV file of a data set, for the command line.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    pathlib.Path
    """
    check_choice("name", name, names())
    return Path(__file__).with_name(f"{name}.csv.gz" if name == "cces2016" else f"{name}.csv")


def load(name: str) -> "pd.DataFrame":
    """Read a bundled data set.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    pandas.DataFrame
        A two-way table with its labels, or a row for each respondent.

    Examples
    --------
    >>> fastca.datasets.load("cces2016").shape[0]
    64600
    """
    import pandas as pd

    return pd.read_csv(path(name), index_col=0 if name in _TABLES else None).rename_axis(index=None)


def codebook(name: str) -> Path:
    """The codebook of a bundled data set.

    Parameters
    ----------
    name : str
        The data set. Only "cces2016" has a codebook; `credit` says where its labels come from.

    Returns
    -------
    pathlib.Path
        A CSV file with the columns `variable`, `code` and `label`, for the `codebook` of `fastca.mca`.

    Examples
    --------
    >>> survey = fastca.datasets.load("cces2016")
    >>> fit = fastca.mca(survey, columns=["ideo", "pid7na"], codebook=fastca.datasets.codebook("cces2016"))
    >>> fit.columns.labels[0]
    'ideo:very liberal'
    """
    check_choice("name", name, ["cces2016"])
    return Path(__file__).with_name(f"{name}-codebook.csv")
