"""Reading the times in a table of tracks: seconds, milliseconds, frames, or dates in any usual form."""

import contextlib
import re
from datetime import datetime, timedelta

import numpy as np

from raylos._checks import FloatArray, number
from raylos.errors import InputError
from raylos.geometry.tracks import in_utc
from raylos.readers.tables.table import Table
from raylos.readers.tracks.midnight import DAY, HOUR, unwrapped
from raylos.readers.tracks.samples import Ids, Times

CLOCKS = ("time", "millis", "frame")  # a table has one of these columns

_USUAL_FPS = 25.0
_NIGHT = 6 * HOUR  # on each side of midnight
_SECONDS_PER_UNIT = dict.fromkeys(("", "s", "sec", "seconds", "utc", "-"), 1.0) | {"ms": 1e-3, "min": 60.0, "h": 3600.0}

# As in "# framerate: 25.00", "Frame rate (Hz);29,97" or "recorded at 30 fps".
_STATED_FPS = re.compile(
    r"\b(?:frame[ _-]?rate|fps)\b[^\d\n]{0,10}(\d+(?:[.,]\d+)?)|(\d+(?:[.,]\d+)?) ?(?:fps|frames per second)\b",
    re.IGNORECASE,
)

_TIME_OF_DAY = re.compile(r"\d:\d|\dT\d")
_MINUTES_AND_SECONDS = re.compile(r"\d+:\d+\.\d+")
_PAST_MIDNIGHT = re.compile(r"(2[4-9]|[3-9]\d)(:\d\d:.*)")  # timetables count on, as in 24:10:00
_ISO = "ISO 8601"
_NO_DATE = ""
_DAY_FIRST = ("%d/%m/%Y ", "%d-%m-%Y ", "%d/%m/%y ", "%d.%m.%Y ", "%d.%m.%y ")
_MONTH_FIRST = ("%m/%d/%Y ", "%m-%d-%Y ", "%m/%d/%y ")
_OTHER_FORMS = (_ISO, "%Y/%m/%d ", "%d %b %Y ", "%d-%b-%Y ", "%d %B %Y ", "%b %d. %Y ", "%B %d. %Y ", _NO_DATE)
DATE_ORDERS = {"dmy": _DAY_FIRST, "mdy": (*_MONTH_FIRST, "%m.%d.%Y ")}
_TIME_FORMS = ("%H:%M:%S.%f", "%H:%M:%S", "%I:%M:%S %p", "%I:%M:%S.%f %p", "%H:%M", "%I:%M %p", "%M:%S.%f")
_UNDATED_MIDNIGHT = np.datetime64("1900-01-01", "us")  # Python's date for a time of day alone
_MICROSECONDS = 1_000_000

# A spreadsheet counts days. Numbers are taken as its dates if they lie from 1990 to 2099, and differ by tiny steps.
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_FIRST_DAY = 32_874
_LAST_DAY = 73_051
_LONGEST_STEP_IN_DAYS = 5e-3
_MILLISECONDS_A_DAY = 86_400_000


def read_times(
    table: Table, ids: Ids, warnings: list[str], *, fps: float | None, usual_fps: float | None, dates: str | None
) -> Times:
    """The time of each row, in seconds or as a date.

    Args:
        table: has one of the ``CLOCKS``.
        ids: the body of each row.
        warnings: any guess is added to them.
        fps, dates: as for ``load_tracks``.
        usual_fps: the frame rate of the table's dataset, if that is known.
    """
    if "frame" in table.columns:
        if fps is None:
            fps = _stated_fps(table) or usual_fps
        return _from_frames(table, fps, warnings)
    if fps is not None:
        raise InputError(f"{table.path}: fps= is for a table of frames, and this one has times")
    if "millis" in table.columns:
        return _from_milliseconds(table)
    if _TIME_OF_DAY.search(table.cells("time")[0]):
        return _from_dates(table, ids, dates, warnings)
    return _from_numbers(table, ids, warnings)


def _stated_fps(table: Table) -> float | None:
    found = _STATED_FPS.search(table.preamble)
    return float((found[1] or found[2]).replace(",", ".")) if found else None


def _bare_numbers(table: Table, name: str) -> FloatArray:
    """A column's numbers as they stand. The table knows no units of time, so the header's is put aside."""
    table.units[name] = ""
    return table.numbers(name)


def _from_frames(table: Table, fps: float | None, warnings: list[str]) -> FloatArray:
    frames = _bare_numbers(table, "frame")
    if fps is not None:
        return frames / number(fps, "fps", above=0)
    if not table.header and (frames % 1).any():  # with no header, fractions show that they are seconds
        return frames
    warnings.append(f"it counts frames, which were taken as {_USUAL_FPS:g} a second; give fps= (--fps)")
    return frames / _USUAL_FPS


def _from_milliseconds(table: Table) -> FloatArray:
    # Milliseconds since 1970 are larger than the table lets a number be, so whole ones are read directly.
    with contextlib.suppress(ValueError, OverflowError):
        return np.array(table.cells("millis"), np.int64) / 1000
    return _bare_numbers(table, "millis") / 1000


def _from_numbers(table: Table, ids: Ids, warnings: list[str]) -> Times:
    unit = table.units["time"]
    if unit not in _SECONDS_PER_UNIT:
        raise InputError(f"{table.path}: column time has the unknown unit {unit!r}")
    table.set_cells("time", [cell.strip().removesuffix("s") for cell in table.cells("time")])
    values = _bare_numbers(table, "time")
    says_seconds = unit.startswith("s") or re.search(r"sec|[\W_]s\W*$", table.heading("time"))
    if _SECONDS_PER_UNIT[unit] == 1 and not says_seconds and _are_spreadsheet_dates(values):
        warnings.append(
            "its times look like a spreadsheet's dates, and were read as days since 1900; if they are seconds, name "
            "the column 'time (s)'"
        )
        return _SPREADSHEET_EPOCH + (values * _MILLISECONDS_A_DAY).round().astype("timedelta64[ms]")
    seconds = values * _SECONDS_PER_UNIT[unit]
    return unwrapped(seconds, ids, DAY, warnings) if _are_seconds_around_midnight(seconds) else seconds


def _are_seconds_around_midnight(seconds: FloatArray) -> bool:
    """Whether a count runs from the last hours of a day, and starts again from 0."""
    is_late = seconds > DAY - _NIGHT
    if seconds.min() < 0 or seconds.max() > DAY or not (is_late | (seconds < _NIGHT)).all():
        return False
    return bool((np.diff(seconds) < HOUR - DAY).any() and is_late[0])


def _are_spreadsheet_dates(values: FloatArray) -> bool:
    if not _FIRST_DAY < values.min() < values.max() < _LAST_DAY:
        return False
    return bool(np.median(np.diff(np.unique(values))) < _LONGEST_STEP_IN_DAYS)


def _from_dates(table: Table, ids: Ids, order: str | None, warnings: list[str]) -> Times:
    """Read dates with times. If several forms fit every row, the one that gives the shortest record is taken."""
    texts, of_row = np.unique([cell.strip().replace(",", ".") for cell in table.cells("time")], return_inverse=True)
    candidates = (*_OTHER_FORMS, *(DATE_ORDERS[order] if order else _DAY_FIRST + _MONTH_FIRST))
    forms = [form for form in candidates if _parse_date(texts[of_row[0]], form)]
    readings = {form: np.array([_parse_date(text, form) for text in texts], "datetime64[us]") for form in forms}
    complete = [form for form in forms if not np.isnat(readings[form]).any()]
    if not complete:
        bad_row = max((int(np.isnat(reading[of_row]).argmax()) for reading in readings.values()), default=0)
        in_order = f", in the order {order}" if order else ""
        raise table.error("time", bad_row, f"is no date and time like 2026-05-31 14:30:05.2{in_order}")

    form = min(complete, key=lambda form: np.ptp(readings[form]))
    moments = readings[form][of_row]
    if any((readings[other] != readings[form]).any() for other in complete):
        warnings.append(
            f"its dates may have the day or the month first, and {table.cells('time')[0].strip()!r} was read as "
            f"{moments[0].item():%d %B %Y}; give dates= (--dates) as dmy or mdy"
        )
    if form != _NO_DATE:
        return moments
    period = HOUR if all(map(_MINUTES_AND_SECONDS.fullmatch, texts)) else DAY
    seconds = unwrapped((moments - _UNDATED_MIDNIGHT) / np.timedelta64(1, "s"), ids, period, warnings)
    return _UNDATED_MIDNIGHT + (seconds * _MICROSECONDS).round().astype("timedelta64[us]")


def _parse_date(text: str, date_form: str) -> datetime | None:
    """Read a date in one form, with a time in any; None if the text does not fit."""
    if date_form == _ISO:
        with contextlib.suppress(ValueError):
            return in_utc(datetime.fromisoformat(text))
        return None
    if date_form == _NO_DATE and (late := _PAST_MIDNIGHT.fullmatch(text)):
        start_of_day = _parse_date(f"0{late[2]}", date_form)
        return start_of_day and start_of_day + timedelta(hours=int(late[1]))
    for time_form in _TIME_FORMS:
        with contextlib.suppress(ValueError):
            return datetime.strptime(text, date_form + time_form)
    return None
