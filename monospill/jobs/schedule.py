"""When a job is next due."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError

from analysis.errors import InputError
from monospill.inputs.wording import suggestion, warn

_ALIASES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}
FIRST_BACKOFF = timedelta(minutes=1)
LONGEST_BACKOFF = timedelta(hours=6)


def next_time(cron: str, timezone: str, after: datetime) -> datetime:
    """The first time of the schedule after a moment, in UTC. Clock changes are handled as Debian's cron does."""
    try:
        zone = ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        near = suggestion(timezone, available_timezones())
        raise InputError(f"{timezone!r} is not a time zone.{near} Use an IANA name, such as America/Bogota.") from None
    try:
        for time in CronSim(_ALIASES.get(cron.strip(), cron), after.astimezone(zone)):
            # In an hour that repeats, a later time on the clock can be an earlier moment.
            if time.astimezone(UTC) > after:
                return time.astimezone(UTC)
        fault = "it never comes"
    except CronSimError as error:
        fault = str(error).lower()
    raise InputError(
        f"{cron!r} is not a schedule: {fault}. Give minute, hour, day, month and weekday, as in '0 6 * * MON', "
        f"or one of {', '.join(_ALIASES)}."
    )


def next_times(cron: str, timezone: str, after: datetime, count: int) -> list[datetime]:
    """On the clock of the time zone."""
    times = [after]
    for _ in range(count):
        times.append(next_time(cron, timezone, times[-1]))
    return [time.astimezone(ZoneInfo(timezone)) for time in times[1:]]


def warn_of_seconds(cron: str) -> None:
    if len(fields := cron.split()) == 6:
        warn(
            f"The schedule {cron!r} has six fields, so its first, {fields[0]!r}, means seconds, and the minute and "
            "hour come second and third. For minute, hour, day, month and weekday, give five."
        )


def retry_time(cron: str, timezone: str, failures: int, now: datetime) -> datetime:
    """At once after a first failure, then after ever longer waits, but never later than the schedule says."""
    if failures <= 1:
        return now
    wait = min(FIRST_BACKOFF * 2 ** min(failures - 2, 20), LONGEST_BACKOFF)
    return min(now + wait, next_time(cron, timezone, now))
