"""Finding the XZH packs that answer on a line."""

from dataclasses import replace
from typing import Any

from ...device import MAIN
from ...link import Link, LinkError, NoReplyError, RefusedError, Table
from ...vendor import Layout, NotRecognisedError, Search
from .bank import BANK
from .information import VIA, VIA_SIZE
from .pack import describe
from .parameters import SPA, SPA_READ
from .readings import EIA, PIA, PIB, pia_is_plausible

SCAN_TIMEOUT = 0.3  # of the entry's timeout
NOBODY = 0x7F  # a pack address no bank reaches


async def scan(search: Search) -> Layout:
    """Return the packs, and a bank where there are several."""
    found = await _answering(search)
    packs = [await _describe(search.link, unit, raw) for unit, raw in found.items()]
    counted = 0
    if search.config.unit_id is None or 0 in found:
        totals = await search.link.read_if_served(0, Table.INPUT, EIA, 26, tries=1)
        counted = totals[22] if totals and 1 < totals[22] <= 32 else 0
    if counted and len(packs) > counted:
        del packs[0]  # unit 0 is the master once more
    layout = _name(packs, search.known, alone=len(packs) == 1 and not counted)
    if len(layout) > 1 or counted or BANK in search.known:
        layout = {BANK: {"unit": 0, "packs": counted}} | layout
    return layout


async def _answering(search: Search) -> dict[int, list[int]]:
    link, found = search.link, dict[int, list[int]]()
    hasty = replace(link, timeout=link.timeout * SCAN_TIMEOUT)
    known = {part["unit"] for part in search.known.values()}
    failure: LinkError = NoReplyError("no answer")
    for index, unit in enumerate(search.units):
        likely = index == 0 or unit in known
        # A unit next to one that answered gets a second chance: one lost reply hides no pack.
        tries = 2 if likely or unit == 1 or unit - 1 in found else 1
        try:
            raw = await (link if likely else hasty).read(unit, Table.INPUT, PIA, 18, tries=tries)
        except RefusedError as error:
            failure = NotRecognisedError(str(error))
        except NoReplyError as error:
            failure = error if type(failure) is NoReplyError else failure
        else:
            if not pia_is_plausible(raw):
                failure = NotRecognisedError("its readings are not those of a pack")
            elif len(found) == 1 and await hasty.read_if_served(
                NOBODY, Table.INPUT, PIA, 18, tries=1
            ):
                break  # a gateway that passes every unit ID on to the same pack
            else:
                found[unit] = raw
        search.progress((index + 1) / (len(search.units) + 1))
    if not found:
        raise failure
    return found


async def _describe(link: Link, unit: int, readings: list[int]) -> dict[str, Any]:
    return describe(
        unit,
        readings,
        await link.read_if_served(unit, Table.INPUT, PIB, 26),
        await link.read_if_served(unit, Table.INPUT, VIA, VIA_SIZE),
        await link.read_if_served(unit, Table.INPUT, SPA, SPA_READ),
    )


def _name(packs: list[dict[str, Any]], known: Layout, *, alone: bool) -> Layout:
    """Give each pack the id it had: by its serial, by its unit, or as the only one there is."""
    free = {device_id: part for device_id, part in known.items() if device_id != BANK}
    layout: Layout = {}
    left = list(packs)

    def match(*fields: str) -> None:
        for pack in list(left):
            for device_id, part in free.items():
                if all(pack.get(f) not in (None, "") and pack[f] == part.get(f) for f in fields):
                    if pack.get("serial") == part.get("serial") and pack["rating"] < part["rating"]:
                        pack["rating"] = part["rating"]  # its model name was overwritten
                    layout[device_id] = pack
                    left.remove(pack)
                    del free[device_id]
                    break

    match("serial", "unit")
    match("serial")
    match("unit")
    if len(left) == len(free) == 1 and not layout:
        match()
    for pack in left:
        device_id = MAIN if alone and not known else f"pack_{pack['unit']}"
        while device_id in layout or device_id in free:
            device_id += "_new"
        layout[device_id] = pack
    taken = {pack["unit"] for pack in packs}
    return layout | {key: part for key, part in free.items() if part["unit"] not in taken}
