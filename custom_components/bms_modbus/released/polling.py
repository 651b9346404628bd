"""Released names of `bms/polling/` and `bms/system.py`."""

from ..bms import system
from ..bms.polling import evidence, misses, poller

NAMES = {
    "bms.polling.evidence.TELLING_ONES": evidence.FEWEST_REGISTERS_OF_ONES,
    "bms.polling.misses.LONGEST_RECHECK": misses.LONGEST_PAUSE_IN_ALARM_INTERVALS,
    "bms.polling.misses.LONGEST_SILENT_RECHECK": misses.LONGEST_SILENT_PAUSE_IN_ALARM_INTERVALS,
    "bms.polling.poller.EARLY": poller.EARLY_IN_ALARM_INTERVALS,
    "bms.polling.poller.QUICK": poller.QUICK_IN_ALARM_INTERVALS,
    "bms.system.RESTART_AFTER": system.RESTART_AFTER_ALARM_INTERVALS,
}
