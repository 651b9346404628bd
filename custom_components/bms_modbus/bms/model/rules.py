"""How settings have to stand to one another."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations
import re
from typing import Any, NamedTuple, Protocol

from .alarms import Severity
from .controls import WriteError

THRESHOLD = re.compile(rf"(?P<kind>\w+)_(?:{'|'.join(Severity)})_threshold")
FALLING = re.compile(r"under(voltage|temperature)|(^|_)low($|_)")


class Rule(Protocol):
    """A condition over several settings."""

    @property
    def keys(self) -> Collection[str]:
        """The settings concerned."""

    def check(self, present: Mapping[str, Any], key: str, value: Any) -> None:
        """Raise `WriteError` if changing this one setting breaks the rule, or breaks it more."""


class Order(NamedTuple):
    """`low` stays below `high`, or at most level with it."""

    low: str
    high: str
    strict: bool = True

    @property
    def keys(self) -> tuple[str, str]:
        """The settings concerned."""
        return self.low, self.high

    def check(self, present: Mapping[str, Any], key: str, value: Any) -> None:
        """Let a device that already breaks the rule move towards keeping it."""
        other = self.high if key == self.low else self.low
        if (bound := present.get(other)) is None:
            return
        sign = 1 if key == self.low else -1
        excess = sign * (value - bound)
        if excess < 0 or (excess == 0 and not self.strict):
            return
        if present.get(key) is not None and excess <= sign * (present[key] - bound):
            return
        reason = "must_be_below" if key == self.low else "must_be_above"
        raise WriteError(reason, value=value, other=other, bound=bound)


def threshold_rules(keys: Collection[str]) -> list[Order]:
    """Return the rules that the names `<kind>_<severity>_threshold` and `_recovery` imply."""
    kinds = sorted({match["kind"] for key in keys if (match := THRESHOLD.fullmatch(key))})
    return [
        rule for kind in kinds for rule in _rules_of(kind) if rule.low in keys and rule.high in keys
    ]


def _rules_of(kind: str) -> Iterator[Order]:
    def order(safer: str, worse: str, *, strict: bool) -> Order:
        return Order(worse, safer, strict) if FALLING.search(kind) else Order(safer, worse, strict)

    trips = [f"{kind}_{severity}_threshold" for severity in Severity]
    for severity, trip in zip(Severity, trips, strict=True):
        yield order(f"{kind}_{severity}_recovery", trip, strict=True)
    for milder, harsher in combinations(trips, 2):
        yield order(milder, harsher, strict=False)
    if (opposite := re.sub(r"under(?=voltage|temperature)", "over", kind)) != kind:
        for trip in trips:
            for severity in Severity:
                yield Order(trip, f"{opposite}_{severity}_threshold")


def tied_keys(rules: Iterable[Rule], keys: Iterable[str], barred: Collection[str] = ()) -> set[str]:
    """Return the keys and all that rules tie to them, however indirectly, but for the `barred`."""
    tied, groups = set(keys), [set(rule.keys).difference(barred) for rule in rules]
    while reached := [group for group in groups if group & tied and group - tied]:
        tied.update(*reached)
    return tied


def check_rules(rules: Iterable[Rule], present: Mapping[str, Any], key: str, value: Any) -> None:
    """Raise `WriteError` for the first rule that the change would break."""
    for rule in rules:
        if key in rule.keys:
            rule.check(present, key, value)
