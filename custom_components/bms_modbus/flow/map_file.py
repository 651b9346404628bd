"""The connection form's map file: taking the upload, and saying what is wrong with it."""

from collections.abc import Mapping, Sequence
from typing import Any

from homeassistant.components.file_upload import process_uploaded_file
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..bms.maps.meanings import KNOWN
from ..bms.maps.problems import MapError, Problem
from ..bms.maps.reader import ParseResult, read_file
from ..bms.maps.vendor import MAP, MapDriver
from ..bms.model.device import MAIN
from ..bms.search.vendor import Layout
from ..const import CONF_MAP_FILE
from ..display.markdown import escape_markdown
from ..web.map_view import async_map_link
from ..web.template_view import URL, async_serve_templates

MAX_LISTED = 100


def listed(problems: Sequence[Problem]) -> str:
    """Return a Markdown list."""
    lines = [f"- {escape_markdown(str(problem))}" for problem in problems[:MAX_LISTED]]
    if more := len(problems[MAX_LISTED:]):
        lines.append(f"- … and {more} more")
    return "\n".join(lines)


class MapFile:
    """Keeps the last good map, so that a wrong host does not cost the user a second upload."""

    def __init__(
        self,
        hass: HomeAssistant,
        vendor: type[MapDriver],
        present: Layout,
        entry: ConfigEntry | None = None,
    ) -> None:
        """Start with the map of the entry being reconfigured, if any."""
        async_serve_templates(hass)
        self.layout = present
        self.notes: list[Problem] = []
        self._hass = hass
        self._entry = entry
        self._vendor = vendor
        self._file_id: str | None = None
        self._problems: list[Problem] = []

    @property
    def placeholders(self) -> dict[str, str]:
        """The texts for the form. Without a target, the frontend would route the link itself."""
        url = URL.format(vendor=self._vendor.key)
        return {
            "link_start": f'<a href="{url}" target="_blank">',
            "link_end": "</a>",
            "stored_map": async_map_link(self._hass, self._entry) if self._entry else "",
            "problems": listed(self._problems),
        }

    async def async_take(self, typed: Mapping[str, Any]) -> dict[str, str]:
        """Read the form's file, if it has a new one, and return the form's errors."""
        file_id = typed.get(CONF_MAP_FILE)
        if file_id != self._file_id:
            self._file_id, self._problems = file_id, []
            try:
                if file_id is not None:
                    map_, self.notes = await self._hass.async_add_executor_job(self._read, file_id)
                    self.layout = {MAIN: self.layout.get(MAIN, {}) | {MAP: map_.stored()}}
            except MapError as error:
                self._problems = error.problems
            except ValueError:
                self._file_id = None
                return {CONF_MAP_FILE: "map_missing"}
        if self._problems:
            return {CONF_MAP_FILE: "invalid_map_file"}
        return {} if self.layout else {CONF_MAP_FILE: "map_missing"}

    def _read(self, file_id: str) -> ParseResult:
        with process_uploaded_file(self._hass, file_id) as path:
            return read_file(path, KNOWN, self._vendor.profile)
