"""The paces that an entry achieves on its line. They have no statistics, to spare the recorder."""

from ..bms.polling.periods import ALARM_PERIOD, READING_PERIOD
from .entry import SECONDS

PERIODS = {
    ALARM_PERIOD: SECONDS("Alarm period", category="diagnostic"),
    READING_PERIOD: SECONDS("Reading period", category="diagnostic"),
}
