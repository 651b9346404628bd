"""Names that are stored or that automations use."""

from .bms.model.config import CELL_ENTITIES

DOMAIN = "bms_modbus"

ENTRY_MINOR_VERSION = 5

# Entry data, beside `device`, `host`, `port`, `mac` and `name`
CONF_VENDOR = "vendor"
CONF_TRANSPORT = "transport"
CONF_BAUDRATE = "baudrate"
CONF_PARITY = "parity"
CONF_STOPBITS = "stopbits"
CONF_UNIT_ID = "unit_id"
CONF_LOGGER_SERIAL = "logger_serial"
CONF_LISTEN_ONLY = "listen_only"
CONF_LAYOUT = "layout"
CONF_PENDING = "pending"
CONF_MAP_FILE = "map_file"  # only a field of the form: the map is kept in the layout

SERIAL, TCP, RTU_OVER_TCP, SOLARMAN = TRANSPORTS = "serial", "tcp", "rtu_over_tcp", "solarman"
MODBUS_PORT, SOLARMAN_PORT = 502, 8899

# Entry options, beside those a vendor declares. Times are in seconds.
CONF_ACCESS = "access"
CONF_TIMEOUT = "timeout"
CONF_GAP = "gap"
CONF_SHARE_CONNECTION = "share_connection"
CONF_CELL_ENTITIES = CELL_ENTITIES
INTERVALS = {
    "alarm_interval": "alarms",
    "reading_interval": "readings",
    "cell_interval": "cells",
    "settings_interval": "settings",
}
DEFAULT_TIMEOUT = 1.0

EVENT_ALARM = f"{DOMAIN}_alarm"
EVENT_CONNECTION = f"{DOMAIN}_connection"
EVENT_SETTING_CHANGED = f"{DOMAIN}_setting_changed"

SIGNAL_CHANGED = f"{DOMAIN}_changed_{{}}"
