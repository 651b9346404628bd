"""The wrapper around Home Assistant's `Store` that every stored file goes through."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import reduce
import logging
import math
from operator import getitem
from pathlib import Path
from typing import Any, NamedTuple, override

from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.storage import Store
from homeassistant.util import dt as dt_util
from homeassistant.util.json import json_loads
import probatio as vol

from ..const import DOMAIN

_LOGGER = logging.getLogger(__name__)

INVALID_STORE = "invalid_store"
VERSION = 1
# What `Store.async_load` raises for a file that it cannot read, or whose header is malformed.
_LOAD_ERRORS = HomeAssistantError, OSError, ValueError, LookupError, TypeError

type Data = dict[str, Any]


class StoreFormat(NamedTuple):
    """One kind of stored file."""

    key: str
    """The file's name, with `{}` for the entry's ID."""
    minor_version: int
    schema: vol.Schema
    """Accepts every earlier minor version, and an empty mapping. It returns plain JSON."""
    record_depth: int = 1
    """How many keys deep the records are. An invalid value discards only its own record."""


class _Reader(Store[Data]):
    """Never writes. A plain `Store` overwrites a file of a newer minor version as it loads it."""

    def __init__(self, hass: HomeAssistant, key: str, minor_version: int) -> None:
        super().__init__(
            hass,
            VERSION,
            key,
            minor_version=minor_version,
            max_readable_version=2**63,
            read_only=True,
        )
        self.found_version = VERSION, minor_version

    @override
    async def _async_migrate_func(
        self, old_major_version: int, old_minor_version: int, old_data: Data
    ) -> Data:
        """The hook that `Store` documents for subclasses, and its only report of the version."""
        self.found_version = old_major_version, old_minor_version
        return old_data


class ValidatedStore:
    """Loading never fails: a damaged or newer file is set aside, and its valid records are kept."""

    def __init__(self, hass: HomeAssistant, file: StoreFormat, entry_id: str = "") -> None:
        """Without an `entry_id`, the file belongs to the integration as a whole."""
        self._hass = hass
        self._format = file
        self._key = key = file.key.format(entry_id)
        self._store = Store[Data](
            hass, VERSION, key, atomic_writes=True, minor_version=file.minor_version
        )
        self._pending_delay = math.inf

    async def async_load(self) -> Data:
        """Return the stored data, which has passed the schema."""
        reader = _Reader(self._hass, self._key, self._format.minor_version)
        stored, data = None, self._format.schema({})
        try:
            exists = await self._hass.async_add_executor_job(_check_json, Path(reader.path))
            if (stored := await reader.async_load()) is None and not exists:
                return dict(data)
            major, minor = reader.found_version
            problem = None
            if major == VERSION:
                data, problem = await self._hass.async_add_executor_job(self._validate, stored)
            if major != VERSION or minor > self._format.minor_version:
                problem = f"unknown version {major}.{minor}"
        except _LOAD_ERRORS as error:
            problem = repr(error)
        if problem:
            await self._async_set_aside(problem, stored, reader.found_version)
            await self.async_save(data)
        return dict(data)

    async def async_save(self, data: Data) -> None:
        """Save now. A failure is only logged."""
        self._pending_delay = math.inf
        try:
            await self._store.async_save(data)
        except OSError as error:  # `Store` handles a failed write, but not a failed mkdir
            _LOGGER.warning("Could not save %s: %s", self._key, error)

    async def async_save_and_verify(self, data: Data) -> bool:
        """Save plain JSON and return whether it reads back, as `Store` reports no failed write."""
        await self.async_save(data)
        with suppress(*_LOAD_ERRORS):
            reader = _Reader(self._hass, self._key, self._format.minor_version)
            return await reader.async_load() == data
        return False

    @property
    def has_pending_save(self) -> bool:
        """Whether a delayed save is waiting."""
        return self._pending_delay < math.inf

    @callback
    def async_delay_save(self, data_func: Callable[[], Data], delay: float = 0) -> None:
        """Save within `delay` seconds. Unlike `Store`'s, repeated calls do not postpone it."""

        def collect() -> Data:
            self._pending_delay = math.inf
            return data_func()

        if delay < self._pending_delay:
            self._pending_delay = delay
            self._store.async_delay_save(collect, delay)

    async def async_remove(self) -> None:
        """Delete the file and its repair."""
        await self._store.async_remove()
        ir.async_delete_issue(self._hass, DOMAIN, f"{INVALID_STORE}_{self._key}")

    def _validate(self, stored: Any) -> tuple[Data, str | None]:
        """Return the valid records, and where the first invalid one was."""
        problem = None
        while True:
            try:
                return self._format.schema(stored), problem
            except vol.MultipleInvalid as errors:
                error = errors.errors[0]
            if problem is None:
                stored, problem = deepcopy(stored), f"invalid data at {error.path}"
            is_unknown_field = isinstance(error, vol.ExtraKeysInvalid)
            if path := error.path if is_unknown_field else error.path[: self._format.record_depth]:
                del reduce(getitem, path[:-1], stored)[path[-1]]
            else:
                stored = {}

    async def _async_set_aside(
        self, problem: str, stored: Data | None, version: tuple[int, int]
    ) -> None:
        hass, path = self._hass, Path(self._store.path)
        copy = f"{self._key}.invalid.{dt_util.utcnow():%Y%m%dT%H%M%S.%f}"
        try:
            await hass.async_add_executor_job(path.rename, path.with_name(copy))
        except FileNotFoundError:  # `Store` is not backed by files, as in `hass_storage`
            await Store[Any](hass, version[0], copy, minor_version=version[1]).async_save(stored)
        except OSError:  # it cannot be moved, so it must not be overwritten
            self._store.make_read_only()
            copy = self._key
        _LOGGER.warning("%s is damaged or too new (%s), and kept as %s", self._key, problem, copy)
        # A persistent repair goes into diagnostics with its placeholders, so it names no battery.
        ir.async_create_issue(
            hass,
            DOMAIN,
            f"{INVALID_STORE}_{self._key}",
            is_fixable=True,
            is_persistent=True,
            severity=ir.IssueSeverity.WARNING,
            translation_key=INVALID_STORE,
            translation_placeholders={"file": self._key, "copy": copy},
        )


def _check_json(path: Path) -> bool:
    """Return whether a file exists, and raise unless it is JSON.

    `Store` would raise a critical repair of its own, which advises restoring a whole backup.
    """
    try:
        json_loads(path.read_bytes())
    except FileNotFoundError:
        return False
    return True
