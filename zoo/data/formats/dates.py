"""Dates in their usual spellings. A column has one spelling, and every reading that fits it is reported."""

import re

import pandas as pd

from zoo.errors import ZooError

_CLOCKS = ("", " %H %M", " %H %M %S", " %H %M %S %f", " %I %M %p", " %I %M %S %p")
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_NAMED = ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %Y", "%Y %b")
_ALL = (*_DAY_FIRST, *_MONTH_FIRST, "%y %m %d", "%Y %m %d", "%m %Y", *_NAMED)
_NUMBERED = re.compile(r"\s*\d{1,2}([/.-]) ?\d{1,2}\1 ?(\d{4}|\d{2})\b")
_MONTH = (
    r"(?i)(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])"
)
_SAMPLE = 50


def _bare(texts: pd.Series) -> pd.Series:
    """Without what only decorates: "Fri, 3rd April 2020" is "3 Apr 2020"."""
    texts = texts.str.replace(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", "", regex=True)
    return texts.str.replace(_MONTH, r" \1 ", regex=True).str.replace(r"[\s/.,:-]+", " ", regex=True).str.strip()


def _parsed(texts: pd.Series, spelling: str) -> pd.Series:
    dates = pd.to_datetime(texts, format=spelling, errors="coerce", utc=True).dt.tz_convert(None)
    if "%y" in spelling:
        # A census is in the past, so 68 is 1968.
        dates = dates.mask(dates.dt.year > pd.Timestamp.now().year, dates - pd.DateOffset(years=100))
    return dates


def _in_order(bare: pd.Series, order: str) -> pd.Series:
    """Dates in one order of day, month and year, each with or without a time of day."""
    dates = _parsed(bare, order)
    for clock in _CLOCKS[1:]:
        if dates.hasnans and (bare[dates.isna()].str.count(" ") == (order + clock).count(" ")).any():
            dates = dates.fillna(_parsed(bare, order + clock))
    return dates


def readings(texts: pd.Series, orders: tuple[str, ...] = _ALL) -> list[pd.Series]:
    """Distinct texts as dates, under each of the spellings that fit the most of them."""
    texts = texts.astype(object)
    found = []
    if orders is _ALL:
        # pandas would read "today" as a date, and a lone year as its first day.
        found.append(_parsed(texts.where(texts.str.match(r"\d{4}\D?\d")), "ISO8601"))
        if not found[0].hasnans:
            return found
    bare = _bare(texts.where(texts.str.contains(r"\d") & ~texts.str.match(r"\d+:")))
    tried = [order for order in orders if _in_order(bare[:_SAMPLE], order).count()] or orders[:1]
    found += [_in_order(bare, order) for order in tried]
    most = max(dates.count() for dates in found)
    return [dates for dates in found if dates.count() == most]


def year_first(frame: pd.DataFrame, dayfirst: bool | None, name: str) -> pd.DataFrame:
    """Respell each column of dates such as 03/04/2020 as 2020-04-03, in a frame that is ours to change."""
    if dayfirst is None:
        return frame
    if not isinstance(dayfirst, bool):
        raise ZooError(f"dayfirst={dayfirst!r} must be True or False.")
    for header in frame:
        top = frame[header].dropna()[:_SAMPLE]
        if not 2 * sum(isinstance(cell, str) and bool(_NUMBERED.match(cell)) for cell in top) > len(top):
            continue
        cells = frame[header].astype(object)
        texts = pd.Series([cell for cell in cells.unique() if isinstance(cell, str) and _NUMBERED.match(cell)])
        if others := [cell for cell in cells.unique() if re.match(r"\d{4}-\d", str(cell))]:
            raise ZooError(
                f'{name}, column "{header}": "{others[0]}" stands among dates such as "{texts[0]}". A spreadsheet '
                "may have converted only some dates, and swapped their days and months. Check them, and write "
                "the whole column in one spelling."
            )
        dates = readings(texts, _DAY_FIRST if dayfirst else _MONTH_FIRST)[0]
        if dates.hasnans:
            other = not readings(texts, _MONTH_FIRST if dayfirst else _DAY_FIRST)[0].hasnans
            raise ZooError(
                f'{name}, column "{header}": "{texts[dates.isna()].iloc[0]}" is not a date with the '
                f"{'day' if dayfirst else 'month'} first, spelled as the others are. Correct it"
                + (f", or pass dayfirst={not dayfirst}." if other else ".")
            )
        spelled = dict(zip(texts, dates.astype(str), strict=True))
        frame[header] = cells.map(spelled).where(cells.isin(texts), cells).array
    return frame
