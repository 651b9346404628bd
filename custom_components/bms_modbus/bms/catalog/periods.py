"""The polling periods that an entry achieves. They have no statistics, to spare the recorder."""

from .description import SECONDS

ALARM_PERIOD, READING_PERIOD = "alarm_period", "reading_period"
PERIODS = {
    ALARM_PERIOD: SECONDS("Alarm period", category="diagnostic"),
    READING_PERIOD: SECONDS("Reading period", category="diagnostic"),
}
