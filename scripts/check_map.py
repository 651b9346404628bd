"""Check a map file: print how each row is interpreted, or all of its problems."""

from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path
import sys

from custom_components.bms_modbus.bms.drivers import MAP_DRIVERS
from custom_components.bms_modbus.bms.maps.driver import MAP, MapDriver
from custom_components.bms_modbus.bms.maps.export import template
from custom_components.bms_modbus.bms.maps.points import control_of
from custom_components.bms_modbus.bms.maps.reader import read_map
from custom_components.bms_modbus.bms.maps.rows import NUMERIC, Map, Row
from custom_components.bms_modbus.bms.maps.settings import setting_lines
from custom_components.bms_modbus.bms.maps.sheet import MapError
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.bms.model.device import MAIN
from custom_components.bms_modbus.bms.polling.reader import ReadPlan


def _facts(row: Row) -> Iterator[str]:
    yield f"{row.table} {row.address} (0x{row.address:04X}){' in bytes' * (row.stride - 1)}"
    if row.packed:
        yield f"{row.type.replace('16', '8')} from the {'high' if row.bit else 'low'} byte on"
    elif row.bit is not None and row.bits:
        yield f"{row.type} bits {row.bit} to {row.bit + row.bits - 1}"
    else:
        yield row.type if row.bit is None else f"bit {row.bit}"
    yield from filter(None, (row.coding, "bytes swapped" * row.swap_bytes))
    if row.type.endswith(("32", "64")):
        yield "high word first" if row.word_order == "big" else "low word first"
    if row.count:
        last = row.first + row.count - 1
        yield f"numbers {row.first} to {last}" if row.first else f"{row.count} registers"
    if row.kind in NUMERIC:
        offset = f" {row.offset:+.10g}" if row.offset else ""
        yield f"raw × {row.scale:.10g}{offset} {row.unit or ''}".strip()
    if row.no_data:
        yield f"no data at {' '.join(map(str, row.no_data))}"
    if row.options:
        yield "|".join(f"{raw}={state}" for raw, state in row.options)
    yield from filter(None, (row.severity, "inverted" * row.invert, row.role))
    yield from filter(None, ("sized at set-up" * row.sized, "optional" * row.optional))
    if row.limits:
        yield f"{row.limits[0]:.10g} to {row.limits[1]:.10g}"
    if row.write_value is not None:
        yield f"writes {row.write_value}"
    if control := control_of(row):
        yield f"writable with {control.access} access{' and confirmation' * control.confirm}"


def describe(vendor: type[MapDriver], map_: Map) -> Iterator[str]:
    """Return the lines of the report."""
    yield from setting_lines(map_)
    for row in map_.rows:
        name = f" “{row.name}”" if row.name else ""
        yield f"{row.key}{name}: {', '.join(_facts(row))}"
    (device,) = vendor(Config()).build({MAIN: {"unit": 1, MAP: map_.as_dict()}})
    given = {row.key for row in map_.rows}
    derived = [key for key in device.keys if key not in given]
    elements = {key for keys in device.elements.values() for key in keys}
    yield f"\nDerived: {', '.join(k for k in derived if k not in elements) or 'nothing'}"
    requests = sum(len(ReadPlan([block]).spans) for block in device.blocks)
    yield f"Rows: {len(map_.rows)}. Requests to read them all: {requests}."


def main(arguments: list[str] | None = None) -> None:
    """Exit with 1 if the file cannot be used. Problems and notes go to standard error."""
    parser = ArgumentParser(prog="scripts/check-map", description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", type=Path)
    source.add_argument("--template", action="store_true", help="print the vendor's template")
    parser.add_argument("--vendor", choices=MAP_DRIVERS, default="custom", help="default custom")
    parser.add_argument("--encoding", help="such as utf-8, gbk or big5; detected by default")
    args = parser.parse_args(arguments)
    vendor = MAP_DRIVERS[args.vendor]
    if args.template:
        sys.stdout.buffer.write(template(vendor.profile))
        return
    try:
        map_, notes, encoding = read_map(args.file.read_bytes(), vendor.profile, args.encoding)
    except (MapError, OSError) as error:
        sys.exit(str(error))
    print("Encoding:", encoding, file=sys.stderr)
    print(*describe(vendor, map_), sep="\n")
    for note in notes:
        print("Note:", note, file=sys.stderr)


if __name__ == "__main__":
    main()
