"""Elapsed times in their usual spellings."""

import re

import pandas as pd

_NUMBER = r"\d+(?:\.\d*)?"
# 26:30:00, 1.02:30:00, "1 day, 2:30:00" and "1 days 02:30:00".
_CLOCK = re.compile(r"(?:(\d+)(?:\.| days?,? ))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_WORDED = re.compile(rf"(?:{_NUMBER} ?(?:days?|d|hours?|hrs?|h|minutes?|mins?|seconds?|secs?|s)\b[ ,]*)+", re.I)
_ISO = re.compile(rf"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:({_NUMBER})S)?")
# In a cell formatted as a time of day, a spreadsheet stores 30 hours as 06:00 on the first day of its calendar.
_EARLIEST_DAYS = re.compile(r"(?:1899-12-3[01]|1900-\d\d-\d\d)(?: \d\d:\d\d:\d\d(?:\.\d+)?)?")


def _duration(text: str) -> pd.Timedelta | None:
    if found := _CLOCK.fullmatch(text) or _ISO.fullmatch(text):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups())
        return pd.Timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    if _WORDED.fullmatch(text):
        parts = re.findall(rf"({_NUMBER}) ?([a-z])", text.lower())
        return pd.Timedelta(seconds=sum(float(x) * {"d": 86400, "h": 3600, "m": 60, "s": 1}[u] for x, u in parts))
    return None


def _past_midnight(text: str) -> pd.Timedelta | None:
    if not _EARLIEST_DAYS.fullmatch(text):
        return None
    moment = pd.Timestamp(text)
    # Spreadsheets count a 29 February 1900, which never was.
    return moment - pd.Timestamp("1899-12-31" if moment < pd.Timestamp("1900-03-01") else "1899-12-30")


def durations(texts: list[str]) -> pd.Series | None:
    """Distinct texts as elapsed times, missing where one is not; or None if they are times of another kind."""
    try:
        own = [text for text in texts[:50] if not _EARLIEST_DAYS.fullmatch(text)]
        if 2 * sum(_duration(text) is not None for text in own) <= len(own):
            return None
        found = [_past_midnight(text) if (x := _duration(text)) is None else x for text in texts]
    except (OverflowError, ValueError):
        return None
    times = pd.Series(pd.to_timedelta(pd.Series(found, dtype=object)))
    # A spreadsheet holds a time only to within a millisecond or so.
    return times.dt.round("10ms")


def lack_seconds(texts: list[str]) -> bool:
    """Whether they are like 12:30, which may be hours and minutes, or minutes and seconds."""
    return all(re.fullmatch(r"\d+:\d\d", text) for text in texts[:50])
