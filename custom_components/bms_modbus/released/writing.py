"""Renamed and retired names of the write path."""

from ..bms.model import controls
from ..bms.writing import write, writer

NAMES = {
    "bms.model.controls.PATIENCE": controls.PATIENCE_SECONDS,
    "bms.writing.write.STOP_PATIENCE": write.STOP_PATIENCE_SECONDS,
    "bms.writing.writer.OFF_PENDS": writer.VOID_AFTER_TIMES_PATIENCE,
    "bms.writing.writer.RATE_LIMITS": writer.MOST_WRITES_IN_SECONDS,
    "bms.writing.writer.READ_BACK_INTERVAL": writer.READ_BACK_INTERVAL_SECONDS,
    "bms.writing.writer.STILL_WORKING": writer.STILL_WORKING_EXCEPTION_CODE,
}
