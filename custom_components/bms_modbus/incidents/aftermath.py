"""What follows an incident: fans go back to how they were, and chargers wait for the user."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

from homeassistant.const import STATE_OFF, STATE_ON

from .report import Done, Report, report_of
from .targets import Result, Target

WAITING = "Stays off until you turn it on"

type Lookup = Callable[[str, str], Target]
"""Returns the target with an ID, for a wanted state."""


class Aftermath:
    """One automation's switches that are still to be dealt with once its incident has ended."""

    def __init__(self, stored: dict[str, Any], done: Done | None) -> None:
        # Until 1.2 this was not stored, and only what was turned on was switched back.
        held_on = done.confirmed if done and done.want == STATE_ON else ()
        implied = {i: i in done.found_in_place for i in held_on} if done else {}
        self.was_on: dict[str, bool] = dict(stored.get("was_on", implied))
        """The targets to switch back, and how each was before the incident."""
        self.waiting: list[str] = list(stored.get("waiting", ()))
        """The targets that were cut, and that the user has not turned on since."""
        self.must_remind = bool(stored)
        """A restart deletes persistent notifications, so what is cut is reported once more."""
        self._not_restored: set[str] = set()

    def dump(self) -> dict[str, Any]:
        """Return the state to store."""
        return {"was_on": dict(self.was_on), "waiting": list(self.waiting)}

    def keep_only(self, targets: Collection[str]) -> None:
        """Forget what the user has taken out of the automation since."""
        self.was_on = {i: was_on for i, was_on in self.was_on.items() if i in targets}
        self.waiting = [i for i in self.waiting if i in targets]

    def due(self, lookup: Lookup) -> list[str]:
        """Return the targets that another call of `finish` would do something about."""
        waiting = (lookup(target_id, STATE_OFF) for target_id in self.waiting)
        return [
            *(t.id for t in waiting if t.undone or (self.must_remind and t.is_readable)),
            *(target_id for target_id in self.was_on if lookup(target_id, STATE_OFF).is_readable),
        ]

    async def finish(
        self, done: Done | None, lookup: Lookup, *, stop_again: bool, superseded: asyncio.Event
    ) -> Report:
        """Deal with the incident that has just ended or, without `done`, with what it has left."""
        message = _Message()
        if done is None:
            self._review_waiting(lookup, message)
        elif done.want == STATE_OFF:
            cut = [lookup(i, STATE_OFF) for i in done.confirmed if i not in self.was_on]
            # Recorded before anything is sent, in case a restart ends this run.
            self.waiting = list(dict.fromkeys([*self.waiting, *(target.id for target in cut)]))
            self.must_remind = False
            await asyncio.gather(*(self._hand_over(t, done, message, stop_again) for t in cut))
        await asyncio.gather(
            *(self._restore(i, done, lookup, message, superseded) for i in self.was_on)
        )
        if superseded.is_set() or not (done or message.is_new):
            return Report()
        report = report_of(message.names, message.errors, message.failed)
        return report._replace(waiting=bool(message.names[WAITING]))

    def _review_waiting(self, lookup: Lookup, message: _Message) -> None:
        still_off = [t for t in (lookup(i, STATE_OFF) for i in self.waiting) if not t.undone]
        self.waiting = [target.id for target in still_off]
        if self.must_remind and (names := [t.name for t in still_off if t.is_readable]):
            self.must_remind = False
            message.add(WAITING, Result(names))

    async def _hand_over(
        self, target: Target, done: Done, message: _Message, stop_again: bool
    ) -> None:
        """Report how a cut stands, now that the user may end it."""
        confirmed = done.confirmed[target.id]
        if stop_again and target.may_hide_a_start:
            result = await target.switch()
        elif target.was_in_place:
            result = Result([target.name])
        else:
            undone = target.undone
            message.add("On again", Result([name for name in confirmed if name in undone]))
            failed = done.failed.get(target.id, ()) if confirmed else [target.name]
            result = Result([name for name in confirmed if name not in undone], failed)
        message.add(WAITING, result)
        # What is not confirmed now is reported once it is seen to be off.
        self.must_remind |= bool(result.failed and not result.confirmed)

    async def _restore(
        self,
        target_id: str,
        done: Done | None,
        lookup: Lookup,
        message: _Message,
        superseded: asyncio.Event,
    ) -> None:
        state = STATE_ON if self.was_on[target_id] else STATE_OFF
        target = lookup(target_id, state)
        is_held_so = done and done.want == state and not done.failed.get(target_id)
        if done and is_held_so and done.confirmed.get(target_id) and not target.undone:
            heading, result = f"Left {state}, as it was before", Result([target.name])
        else:
            heading, result = f"Turned {state}", await target.switch()
        if superseded.is_set():
            return  # the alarm is back, and its end will switch the target back
        if done or not (result.failed and target_id in self._not_restored):
            message.add(heading, result, state)
        if result.failed:
            self._not_restored.add(target_id)
        else:
            del self.was_on[target_id]


class _Message:
    def __init__(self) -> None:
        self.names: defaultdict[str, list[str]] = defaultdict(list)
        self.failed: defaultdict[str, list[str]] = defaultdict(list)
        self.errors: list[str] = []
        self.is_new = False

    def add(self, heading: str, result: Result, state: str = STATE_OFF) -> None:
        self.names[heading] += result.confirmed
        self.failed[state] += result.failed
        self.errors += result.errors
        self.is_new = True
