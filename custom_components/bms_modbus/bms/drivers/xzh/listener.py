"""Listening to a chained XZH bank."""

from ... import assembly as packs
from ...search.vendor import Host, Layout, Search
from .pack import make_pack
from .stream import Stream

__all__ = ["SURVEY_TIME", "Listener", "survey"]

SURVEY_TIME = 3.0  # two cycles of sixteen packs


async def survey(search: Search, known: Layout) -> Layout:
    """Return the layout of the packs that are heard within `SURVEY_TIME`."""
    return await packs.survey(search, known, Stream(known), SURVEY_TIME)


class Listener(packs.Listener):
    """Follows PIA, PIB and PIC of every pack."""

    def __init__(self, system: Host) -> None:
        super().__init__(system, Stream(system.layout), make_pack, SURVEY_TIME)
