"""Builds the messages about an automation's switches."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .targets import Result, Target


class Report(NamedTuple):
    """The response of `bms_modbus.keep_switched`."""

    is_new: bool = False
    failed: bool = False
    text: str = ""
    waiting: bool = False
    """Whether the incident is over, and something stays off until the user turns it on."""


@dataclass
class Done:
    """What was done since the decision last changed between on and off. It is stored."""

    want: str
    confirmed: dict[str, Sequence[str]] = field(default_factory=dict)
    """By target, the names that were reported as confirmed. A target is here once it was tried."""
    failed: dict[str, Sequence[str]] = field(default_factory=dict)
    found_in_place: list[str] = field(default_factory=list)
    spared: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)


class ReportBuilder:
    """Records results in `Done`, and builds a message of those that were not reported yet."""

    def __init__(self, done: Done) -> None:
        self._done = done
        self._names: defaultdict[str, list[str]] = defaultdict(list)
        self._errors: list[str] = []
        self.is_new = False

    def add_result(self, target_id: str, result: Result, undone: Collection[str]) -> None:
        """Add an attempt's result, and the names that had been switched back."""
        done, want = self._done, self._done.want
        for name in result.confirmed:
            if name in undone:
                self._add(f"Turned {want} again, as it will be while this automation is on", name)
            elif name not in done.confirmed[target_id]:
                verb = "Already" if target_id in done.found_in_place else "Turned"
                self._add(f"{verb} {want}", name)
        if set(result.failed) != set(done.failed.get(target_id, ())):
            self.is_new = True
            self._errors += result.errors
        done.confirmed[target_id], done.failed[target_id] = result.confirmed, result.failed

    def add_spared(self, spared: Sequence[Target]) -> None:
        """Add the targets that are left on, except those that were already reported or cut."""
        for target in spared:
            if target.id not in (*self._done.spared, *self._done.confirmed):
                self._done.spared.append(target.id)
                self._add("Not cut unless it charges, as that would cut the supply", target.name)

    def add_reason(self, reason: str) -> None:
        """Add a reason. A new one is reported even if nothing has to be switched."""
        if reason and reason not in self._done.reasons:
            self._done.reasons.append(reason)
            self.is_new = True

    def add_reminder(self, targets: Sequence[Target]) -> None:
        """Repeat what is off, unless there is other news."""
        if not self.is_new:
            for target in targets:
                for name in self._done.confirmed.get(target.id, ()):
                    self._add("Still off, until the alarm has ended and you turn it on", name)

    def _add(self, heading: str, name: str) -> None:
        self._names[heading].append(name)
        self.is_new = True

    def report(self) -> Report:
        """Return the message, which is empty if nothing is new."""
        if not self.is_new:
            return Report()
        # A notification may replace the last one, so each names all that is still in doubt.
        failed = [name for names in self._done.failed.values() for name in names]
        return report_of(self._names, self._errors, {self._done.want: failed})


def report_of(
    names: dict[str, list[str]], errors: Sequence[str], failed: dict[str, list[str]]
) -> Report:
    """Return a message of `names` by heading, the errors, and what `failed` by wanted state."""
    parts = (
        sentences(names),
        *(f"{error.rstrip('.')}." for error in dict.fromkeys(errors)),
        sentences({f"Not confirmed as {state}": each for state, each in failed.items()}),
    )
    return Report(is_new=True, failed=any(failed.values()), text=" ".join(filter(None, parts)))


def sentences(names: dict[str, list[str]]) -> str:
    """Return a sentence for each heading that has any names."""
    return " ".join(
        f"{heading}: {', '.join(dict.fromkeys(each))}." for heading, each in names.items() if each
    )
