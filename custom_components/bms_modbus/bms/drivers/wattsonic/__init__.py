"""Wattsonic racks: version C of the Soltaro map."""

from typing import override

from ...assembly.rack import in_order, known_at
from ...link import Link, LinkError, NoReplyError
from ...model.device import MAIN, Device
from ...search.driver import CELL_COUNT, PROBE_COUNT, Driver, Option
from ...search.layout import Layout, Part
from ...search.plausibility import check_is_battery
from ...search.search import Search
from ...search.sweep import NotRecognisedError
from . import cluster, master
from .common import HOLDING, MAX_READ

CLUSTERS = range(1, 6)
RACK = "rack"
"""The ID of a master that was found later, when cluster 1 already had the main ID."""


class LookAlikeError(LinkError):
    """The A or B firmware, which has the same addresses with other meanings."""

    reason = "look_alike"


class Wattsonic(Driver):
    """A master with up to five clusters, or one cluster with no master."""

    key = "wattsonic"
    name = "Wattsonic"
    manufacturer = "Wattsonic"
    baudrate = 57600
    units = 1, 0, 2, 11
    gap = 0.3
    options = (
        Option(CELL_COUNT, limits=(1, cluster.MAX_CELLS)),
        Option(PROBE_COUNT, limits=(1, cluster.MAX_PROBES)),
    )
    searches_in_background = True

    @override
    async def discover(self, search: Search) -> Layout:
        first_status = cluster.base_of(1) + cluster.STATUS, cluster.STATUS_SIZE
        # A running entry has already checked its rack, and only looks for more clusters.
        check = None if search.known and search.in_background else _check
        unit = await search.first_unit(HOLDING, first_status, master.SIGNS_OF_LIFE, check=check)
        layout = known_at(search, unit)
        has_master = (
            RACK in layout
            or layout.get(MAIN, {}).get("master", False)
            or await _finds_master(search, unit)
        )
        layout.setdefault(MAIN, {"unit": unit, "master": has_master})
        if has_master and not layout[MAIN]["master"]:
            layout[RACK] = {"unit": unit}
        for number in CLUSTERS if has_master else (1,):
            key = f"cluster_{number}" if layout[MAIN]["master"] or number > 1 else MAIN
            if (part := layout.get(key, {})).get("cells"):
                temperatures = cluster.base_of(number) + cluster.TEMPERATURES
                part["probes"] = await search.count_more(
                    unit, HOLDING, temperatures, part["probes"], cluster.MAX_PROBES
                )
            elif found := await _find_cluster(search, unit, number):
                layout[key] = part | found
            search.progress(0.5 + number / 10)
        if not any("cells" in part for part in layout.values()):
            raise NotRecognisedError("no cluster has readings")
        return layout

    @override
    def build(self, layout: Layout) -> list[Device]:
        rack_id = RACK if RACK in layout else MAIN if layout[MAIN]["master"] else None
        rack = master.make_master(layout[MAIN]["unit"], rack_id) if rack_id else None
        clusters = [
            cluster.make_cluster(
                part["number"],
                part["unit"],
                self.config.options.get(CELL_COUNT) or part["cells"],
                self.config.options.get(PROBE_COUNT) or part["probes"],
                rack,
                was_alone=RACK in layout and key == MAIN,
            )
            for key, part in in_order(layout)
            if "cells" in part
        ]
        return [rack, *clusters] if rack else clusters


async def _check(link: Link, unit: int) -> None:
    """Raise unless a cluster's readings are plausible. The master has too few to check."""
    failure: LinkError = NotRecognisedError("no cluster has readings")
    for number in CLUSTERS:
        blocks = cluster.make_cluster(number, unit, cluster.MAX_CELLS, 0, None).blocks
        status = await link.read_optional(unit, HOLDING, blocks[0].address, blocks[0].size, tries=2)
        # With no highest cell, it is a slot that is empty or still starting.
        if not status or status[cluster.HIGHEST_CELL] in (0, 0xFFFF):
            continue
        if not cluster.is_plausible(status):
            failure = LookAlikeError("its mean cell does not lie between its lowest and highest")
            continue
        try:
            return await check_is_battery(link, unit, blocks, status)
        except NotRecognisedError as error:
            failure = error
    raise failure


async def _finds_master(search: Search, unit: int) -> bool:
    """Whether there is a master. A new one must reply twice, as it takes over the switch."""
    for _ in range(2 if search.known else 1):
        signs = await search.link.read_optional(
            unit, HOLDING, *master.SIGNS_OF_LIFE, tries=1 if search.known else 3
        )
        if not any(0 < word < 0xFFFF for word in signs or ()):
            return False
    return True


async def _find_cluster(search: Search, unit: int, number: int) -> Part | None:
    at = cluster.base_of(number)
    status = await search.link.read_optional(
        unit, HOLDING, at + cluster.STATUS, cluster.STATUS_SIZE, tries=2
    )
    if status is None or not cluster.is_plausible(status):
        return None
    try:
        cells = await search.count_filled(
            unit, HOLDING, at + cluster.VOLTAGES, cluster.MAX_CELLS, MAX_READ
        )
        probes = await search.count_filled(
            unit, HOLDING, at + cluster.TEMPERATURES, cluster.MAX_PROBES, MAX_READ
        )
    except NoReplyError:
        cells = probes = 0  # counted at the next search
    # A probe at exactly 0.0 °C looks unused; those the status names are certainly there.
    named = status[cluster.WARMEST_PROBE], status[cluster.COLDEST_PROBE]
    probes = min(max(probes, *named), cluster.MAX_PROBES) if cells else 0
    return {"unit": unit, "number": number, "cells": cells, "probes": probes}
