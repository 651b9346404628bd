"""Handles the map file that is uploaded in the connection form."""

from collections.abc import Mapping, Sequence
from typing import Any

from homeassistant.components.file_upload import process_uploaded_file
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_PORT
from homeassistant.core import HomeAssistant

from ..bms.link import CannotConnectError, LinkError, NoReplyError
from ..bms.maps.driver import MapDriver, stored_map, with_map
from ..bms.maps.reader import encoding_note, read_map
from ..bms.maps.sheet import MAX_BYTES, MapError, Problem
from ..bms.search.layout import Layout
from ..const import CONF_BAUDRATE, CONF_MAP_FILE, MODBUS_PORT
from ..display.markdown import escape_markdown
from ..web.map_view import async_map_link
from ..web.template_view import URL, async_register_views

CONF_ENCODING = "encoding"
MAX_LISTED = 100


def problem_list(problems: Sequence[Problem]) -> str:
    """Return a Markdown list."""
    lines = [f"- {escape_markdown(str(problem))}" for problem in problems[:MAX_LISTED]]
    if more := len(problems[MAX_LISTED:]):
        lines.append(f"- … and {more} more")
    return "\n".join(lines)


class MapFile:
    """Keeps the last valid map, so that correcting another field needs no second upload."""

    def __init__(
        self,
        hass: HomeAssistant,
        driver: type[MapDriver],
        stored: Layout,
        entry: ConfigEntry | None = None,
    ) -> None:
        async_register_views(hass)
        self.layout = stored
        self.notes: list[Problem] = []
        self._hass = hass
        self._entry = entry
        self._driver = driver
        self._file_id: str | None = None
        self._data: bytes | None = None
        self._encoding = ""
        self._problems: list[Problem] = []

    @property
    def placeholders(self) -> dict[str, str]:
        """The form's placeholders. A link needs a target, or the frontend opens it as a page."""
        url = URL.format(vendor=self._driver.key)
        return {
            "link_start": f'<a href="{url}" target="_blank">',
            "link_end": "</a>",
            "stored_map": async_map_link(self._hass, self._entry) if self._entry else "",
            "problems": problem_list(self._problems),
        }

    async def async_process_input(self, user_input: Mapping[str, Any]) -> dict[str, str]:
        """Parse the form's file, or the last one in a new encoding. Return the form's errors."""
        file_id = user_input.get(CONF_MAP_FILE)
        encoding = user_input.get(CONF_ENCODING, "").strip()
        # An upload can be read only once, so its bytes are kept for another encoding.
        if file_id not in (None, self._file_id):
            try:
                self._data = await self._hass.async_add_executor_job(self._read_upload, file_id)
            except ValueError:
                self._problems = []
                return {CONF_MAP_FILE: "map_missing"}
            self._file_id = file_id
        if self._data is not None and (file_id or encoding != self._encoding):
            await self._async_parse(self._data, encoding)
        else:
            self._problems = []  # without a file in the form, the last valid map applies
        if self._problems:
            return {CONF_MAP_FILE: "invalid_map_file"}
        return {} if self.layout else {CONF_MAP_FILE: "map_missing"}

    def link_to_try(self, data: Mapping[str, Any], error: LinkError) -> dict[str, int]:
        """Return the map's baud rate or port, if nothing answered at the form's default."""
        defaults = {CONF_BAUDRATE: self._driver.baudrate, CONF_PORT: MODBUS_PORT}
        stored = stored_map(self.layout) or {}
        return {
            key: stored[key]
            for key, default in defaults.items()
            if isinstance(error, NoReplyError | CannotConnectError)
            and data.get(key) == default != stored.get(key, default)
        }

    async def _async_parse(self, data: bytes, encoding: str) -> None:
        try:
            result = await self._hass.async_add_executor_job(
                read_map, data, self._driver.profile, encoding
            )
        except MapError as error:
            self._problems = error.problems
            return
        self._encoding, self._problems = encoding, []
        self.notes = [encoding_note(result.encoding), *result.notes]
        self.layout = with_map(self.layout, result.map.as_dict())

    def _read_upload(self, file_id: str) -> bytes:
        with process_uploaded_file(self._hass, file_id) as path, path.open("rb") as file:
            return file.read(MAX_BYTES + 1)  # enough to tell that a file is too large
