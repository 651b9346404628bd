"""Released names of `bms/polling/` and `bms/system.py`."""

from collections.abc import Iterable
import math

from ..bms import system
from ..bms.polling import evidence, misses, poller
from ..bms.polling.jobs import Job


def _next_job(jobs: Iterable[Job], now: float, *, summary_first: bool) -> tuple[Job | None, float]:
    """Return the most overdue job, and when the next of the others falls due."""
    eligible = [job for job in jobs if job.eligible]
    due = (job for job in eligible if job.due <= now)
    best = max(due, key=lambda j: (summary_first and j.is_summary, j.score(now)), default=None)
    return best, min((job.due for job in eligible if job.due > now), default=math.inf)


NAMES = {
    "bms.polling.jobs.next_job": _next_job,
    "bms.polling.evidence.TELLING_ONES": evidence.FEWEST_REGISTERS_OF_ONES,
    "bms.polling.misses.LONGEST_RECHECK": misses.LONGEST_PAUSE_IN_ALARM_INTERVALS,
    "bms.polling.misses.LONGEST_SILENT_RECHECK": misses.LONGEST_SILENT_PAUSE_IN_ALARM_INTERVALS,
    "bms.polling.poller.EARLY": poller.EARLY_IN_ALARM_INTERVALS,
    "bms.polling.poller.QUICK": poller.QUICK_IN_ALARM_INTERVALS,
    "bms.system.HEARTBEAT_INTERVAL": system.HEARTBEAT_SECONDS,
    "bms.system.RESTART_AFTER": system.RESTART_AFTER_ALARM_INTERVALS,
}
