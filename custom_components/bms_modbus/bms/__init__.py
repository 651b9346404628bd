"""Battery management systems over Modbus, independent of Home Assistant."""
