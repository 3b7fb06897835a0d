"""Times are stored in UTC. They are read, and days are counted, in the trial's time zone."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pairtrial.basics.text import quoted, spell, suggestion
from pairtrial.errors import InputError

Time = datetime | str
# Capitals rule out "localtime", and spellings that only a file system blind to case would find.
_ZONE = re.compile(r"[A-Z][\w+-]*(/[A-Z][\w+-]*){0,2}", re.ASCII)
_EASTERNMOST, _WESTERNMOST = timedelta(hours=14), timedelta(hours=-12)


def timestamp(moment: datetime) -> str:
    """A time as it is stored: ISO 8601 in UTC, to the second."""
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(timespec="seconds") + "Z"


def checked_zone(name: str) -> str:
    try:
        if _ZONE.fullmatch(name):
            return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    if not (known := sorted(filter(_ZONE.fullmatch, available_timezones()))):
        raise ValueError("this computer has no table of time zones. Run: pip install tzdata")
    advice = suggestion(name, known) or ' Name a region and a city, as in "Pacific/Auckland".'
    raise ValueError(f"{quoted(name)} is not a time zone.{advice}")


def read_day(given: Any) -> str:
    """A date, or text that can mean only one, as YYYY-MM-DD."""
    text = given.strip() if isinstance(given, str) else str(given)[:10]
    try:
        if date.fromisoformat(text).isoformat() == text:
            return text
    except ValueError:
        pass
    raise InputError(f"The day is {quoted(spell(given))}. Write it as 2031-03-28.")


def written(day: str) -> str:
    """YYYY-MM-DD in the one form that pages give it: 28 Mar 2031."""
    when = date.fromisoformat(day)
    return f"{when.day} {when:%b} {when.year}"


@dataclass(frozen=True)
class Calendar:
    """A trial's days and hours. Without a ``zone`` they are UTC's, and its place is unknown."""

    zone: str | None

    def local(self, time: Time) -> datetime:
        moment = datetime.fromisoformat(time) if isinstance(time, str) else time
        return moment.astimezone(ZoneInfo(self.zone) if self.zone else UTC)

    def day(self, time: Time) -> str:
        """YYYY-MM-DD. A day that is given as one stays as it is."""
        is_day = isinstance(time, str) and "T" not in time
        return str(time) if is_day else self.local(time).date().isoformat()

    def earliest_day(self, time: Time) -> str:
        """The earliest that the date can then have been, where the trial is run."""
        return self.day(time if self.zone else self.local(time) + _WESTERNMOST)

    def latest_day(self, time: Time) -> str:
        return self.day(time if self.zone else self.local(time) + _EASTERNMOST)

    def end_of(self, day: str) -> datetime:
        """The last second of that day."""
        zone = ZoneInfo(self.zone) if self.zone else UTC
        return datetime.fromisoformat(f"{day}T23:59:59").replace(tzinfo=zone).astimezone(UTC)

    def hour(self, time: Time) -> str:
        return f"{self.local(time):%H:%M %Z}"

    def written_day(self, time: Time) -> str:
        return written(self.day(time))

    def written_moment(self, time: Time) -> str:
        """To the minute, with its zone: 28 Mar 2031, 09:05 NZDT."""
        return f"{self.written_day(time)}, {self.hour(time)}"
