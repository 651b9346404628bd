"""Carries out an automation's decisions, and remembers what was done and reported.

An automation decides again and again during an incident, in runs that overlap and across
restarts. Each decision switches only what is not yet as decided, and reports only what is new.
"""

import asyncio
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from enum import StrEnum
from functools import partial
import math
from typing import Any, NamedTuple

from homeassistant.core import Context, HomeAssistant
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from .aftermath import Aftermath
from .automation_store import AutomationStore
from .flapping import WINDOW_SECONDS
from .report import Done, Report, ReportBuilder, sentences
from .targets import Result, Target, target_of

UNDO_PAUSE_SECONDS = 30  # so that a fight with another automation wears out no relay
# During an alarm an automation decides each minute. After a longer gap it has been turned off.
HOLD_SECONDS = 120
ENFORCERS: HassKey[AutomationStore[SwitchEnforcer]] = HassKey(f"{DOMAIN}_enforcers")


class DesiredState(StrEnum):
    """What an automation wants for its switches."""

    ON = "on"
    OFF = "off"
    AS_IS = "as_is"
    OVER = "over"
    """The incident has ended. What was turned on is turned off, and what was turned off stays."""


class Decision(NamedTuple):
    """The fields of `bms_modbus.keep_switched`, with times in seconds."""

    want: DesiredState
    targets: Sequence[str]
    spare: Collection[str]
    reason: str
    restore: bool
    after: float
    timeout: float
    context: Context


class SwitchEnforcer:
    """One automation's switches."""

    def __init__(
        self, hass: HomeAssistant, stored: dict[str, Any], save: Callable[[], None]
    ) -> None:
        self._hass = hass
        self._save = save
        self._done = Done(**stored["done"]) if stored.get("done") else None
        self._left_for: str = stored.get("left_for", "")
        """The last message about leaving the switches as they are."""
        self._aftermath = Aftermath(stored, self._done)
        self._held_at = -math.inf
        self._latest: tuple[DesiredState, str, float] | None = None
        self._superseded = asyncio.Event()
        """Set when another decision takes the place of the latest."""
        self._is_waiting = False
        self._ending: asyncio.Event | None = None
        """`_superseded`, while a run of that decision ends the incident."""
        self._in_progress: set[tuple[str, str]] = set()
        self._progressed = asyncio.Event()
        self._undone_at: dict[str, float] = {}
        self._previous: tuple[Done | None, float] = None, -math.inf
        """What was done in the last incident, and when that ended."""

    def dump(self) -> dict[str, Any]:
        """Return the state to store."""
        stored = {"done": self._done and asdict(self._done), "left_for": self._left_for}
        return {key: value for key, value in (stored | self._aftermath.dump()).items() if value}

    def due(self) -> list[str]:
        """Return the targets that need the automation to run, whatever the alarms do."""
        lookup = partial(target_of, self._hass)
        if (done := self._done) is None:
            return self._aftermath.due(lookup)
        # No state changes when a FET is turned on while a protection holds it open.
        cut = done.confirmed if done.want == DesiredState.OFF else {}
        return [i for i, names in cut.items() if names and lookup(i, done.want).undone]

    async def apply(self, decision: Decision) -> Report:
        """Carry out a decision, unless another is made before its time has come."""
        if (signature := (decision.want, decision.reason, decision.after)) != self._latest:
            self._latest, self._is_waiting = signature, False
            self._superseded.set()
            self._superseded = asyncio.Event()
        # If nothing was turned on, there is no run-on time to wait for.
        if decision.want is DesiredState.OVER and not self._holds_on:
            return await self._end(decision)
        if decision.after and not await self._wait_once(decision.after):
            return Report()
        if decision.want is DesiredState.AS_IS:
            return self._leave(decision)
        if decision.want is DesiredState.OVER:
            return await self._end(decision)
        self._left_for, self._held_at = "", self._hass.loop.time()
        if self._done is None or self._done.want != decision.want:
            self._done = Done(decision.want.value)
        return await self._switch(self._done, decision)

    @property
    def _holds_on(self) -> bool:
        return self._done is not None and self._done.want == DesiredState.ON

    async def _wait_unless_superseded(self, seconds: float) -> bool:
        """Wait, and return whether no other decision was made meanwhile."""
        superseded = self._superseded
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await superseded.wait()
        return not superseded.is_set()

    async def _wait_once(self, seconds: float) -> bool:
        """Of several runs with the same decision, only the first waits and goes on."""
        if self._is_waiting:
            return False
        self._is_waiting, superseded = True, self._superseded
        try:
            return await self._wait_unless_superseded(seconds)
        finally:
            if not superseded.is_set():
                self._is_waiting = False

    def _targets(self, ids: Collection[str], wanted: str, decision: Decision) -> list[Target]:
        return [target_of(self._hass, i, wanted, decision.timeout, decision.context) for i in ids]

    def _leave(self, decision: Decision) -> Report:
        held = self._done.confirmed if self._done and self._holds_on else {}
        targets = self._targets(
            [i for i, names in held.items() if names], DesiredState.ON, decision
        )
        text = sentences(
            {
                "Turned on earlier": [target.name for target in targets if not target.undone],
                "Off now": [target.name for target in targets if target.undone],
            }
        )
        if not decision.reason or decision.reason + text == self._left_for:
            return Report()
        self._left_for = decision.reason + text
        self._save()
        return Report(is_new=True, text=text)

    async def _end(self, decision: Decision) -> Report:
        superseded = self._superseded
        # An alarm can be over before its stop is confirmed.
        while self._in_progress:
            self._progressed.clear()
            await self._progressed.wait()
        if superseded.is_set() or self._ending is superseded:
            return Report()
        before, done, now = self.dump(), self._done, self._hass.loop.time()
        is_repeat = done is not None and self._repeats_previous(done)
        self._done, self._left_for, self._ending = None, "", superseded
        if done:
            self._previous = done, now
        else:
            self._aftermath.keep_only(decision.targets)
        try:
            report = await self._aftermath.finish(
                done,
                partial(target_of, self._hass, timeout=decision.timeout, context=decision.context),
                stop_again=now - self._held_at < HOLD_SECONDS,
                superseded=superseded,
            )
        finally:
            if self._ending is superseded:
                self._ending = None
            if self.dump() != before:
                self._save()
        return Report() if is_repeat and report.waiting and not report.failed else report

    async def _switch(self, done: Done, decision: Decision) -> Report:
        targets = self._targets(decision.targets, done.want, decision)
        spared = [t for t in targets if t.id in decision.spare]
        due = [t for t in targets if t not in spared and self._is_due(done, t)]
        for target in due:
            if target.id not in done.confirmed and target.was_in_place:
                done.found_in_place.append(target.id)
            if decision.restore or done.want == DesiredState.ON:
                was_on = target_of(self._hass, target.id, DesiredState.ON).was_in_place
                self._aftermath.was_on.setdefault(target.id, was_on)
            # Stored before anything is sent, in case a restart ends this run.
            done.confirmed.setdefault(target.id, [])
            self._save()
        # Added before waiting, or a concurrent run with nothing to switch would report them alone.
        builder = ReportBuilder(done)
        builder.add_spared(spared)
        builder.add_reason(decision.reason)
        is_in_place = not any(target.undone for target in due)
        must_remind, self._aftermath.must_remind = self._aftermath.must_remind, False
        claims = {(done.want, target.id) for target in due}
        self._in_progress |= claims
        try:
            attempts = await asyncio.gather(*(self._attempt(done, target) for target in due))
        finally:
            self._in_progress -= claims
            self._progressed.set()
        if self._done is not None and self._done.want != done.want:
            return Report()  # the opposite has been decided since, and that run reports
        for target, attempt in zip(due, attempts, strict=True):
            if attempt is not None:
                builder.add_result(target.id, *attempt)
        if must_remind and done.want == DesiredState.OFF and not decision.restore:
            builder.add_reminder(targets)
        if not builder.is_new:
            return Report()
        self._save()
        if is_in_place and self._repeats_previous(done):
            return Report()
        self._previous = None, -math.inf  # the user hears of this incident, and so of its end
        return builder.report()

    def _repeats_previous(self, done: Done) -> bool:
        """Whether a flapping alarm has returned, and nothing differs from the last message."""
        previous, ended_at = self._previous
        return (
            previous is not None
            and self._hass.loop.time() - ended_at < WINDOW_SECONDS
            and not any(done.failed.values())
            and replace(previous, found_in_place=done.found_in_place) == done
        )

    def _is_due(self, done: Done, target: Target) -> bool:
        if (done.want, target.id) in self._in_progress:
            return False
        is_settled = done.confirmed.get(target.id) and not done.failed.get(target.id)
        return not is_settled or bool(target.undone) or target.is_in_doubt

    async def _attempt(self, done: Done, target: Target) -> tuple[Result, list[str]] | None:
        """Return the result, and the names that were switched back after being confirmed."""
        undone = [name for name in target.undone if name in done.confirmed[target.id]]
        if undone:
            if done.want == DesiredState.ON:
                self._aftermath.was_on[target.id] = False  # it no longer runs on the user's account
            now = self._hass.loop.time
            pause = self._undone_at.get(target.id, -math.inf) + UNDO_PAUSE_SECONDS - now()
            if pause > 0 and not (await self._wait_unless_superseded(pause) and target.undone):
                return None
            self._undone_at[target.id] = now()
        return await target.switch(), undone
