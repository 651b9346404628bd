"""The device model: points, blocks, alarms, controls and derived values."""
