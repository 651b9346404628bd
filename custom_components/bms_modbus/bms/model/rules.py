"""Constraints between settings, such as a recovery value below its threshold."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations, product
import re
from typing import Any, NamedTuple, Protocol

from ..catalog.severity import Severity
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
    """`low` must be below `high`, or may equal it if not `strict`."""

    low: str
    high: str
    strict: bool = True
    binds_high: bool = True
    """Whether writes to `high` are checked too, or only those to `low`."""

    @property
    def keys(self) -> tuple[str, str]:
        """The settings concerned."""
        return self.low, self.high

    def check(self, present: Mapping[str, Any], key: str, value: Any) -> None:
        """Check a change. If the rule is already broken, allow any change that is no worse."""
        other = self.high if key == self.low else self.low
        if (bound := present.get(other)) is None or (key == self.high and not self.binds_high):
            return
        sign = 1 if key == self.low else -1
        excess = sign * (value - bound)
        if excess < 0 or (excess == 0 and not self.strict):
            return
        if present.get(key) is not None and excess <= sign * (present[key] - bound):
            return
        reason = "must_be_below" if key == self.low else "must_be_above"
        raise WriteError(reason, value=value, other=other, bound=bound)


_CELL_HIGH_TRIP = "cell_overvoltage_protection_threshold"
_CELL_LOW_TRIP = "cell_undervoltage_protection_threshold"
_HIGH_TRIP, _LOW_TRIP = "overvoltage_protection_threshold", "undervoltage_protection_threshold"
# The order of other settings, on any device that has both of a pair.
_BELOW = (
    ("empty_cell_voltage", "full_cell_voltage"),
    ("requested_discharge_voltage", "requested_charge_voltage"),
    ("float_release_voltage", "float_lock_voltage"),
    (_CELL_LOW_TRIP, "requested_cell_float_voltage"),
    (_CELL_LOW_TRIP, "requested_cell_charge_voltage"),
    (_LOW_TRIP, "requested_charge_voltage"),
    (_LOW_TRIP, "full_charge_voltage"),
    ("heating_start_temperature", "heating_stop_temperature"),
    ("fan_stop_temperature", "fan_start_temperature"),
    ("balancing_min_temperature", "balancing_max_temperature"),
    ("balancing_stop_spread", "balancing_start_spread"),
    ("balancing_start_spread", "balancing_max_spread"),
    ("forced_charge_start_soc", "forced_charge_stop_soc"),
)
_AT_MOST = (
    ("requested_cell_float_voltage", "requested_cell_charge_voltage"),
    # A target must be reachable before a protection trips.
    ("requested_cell_float_voltage", _CELL_HIGH_TRIP),
    ("requested_cell_charge_voltage", _CELL_HIGH_TRIP),
    ("full_cell_voltage", _CELL_HIGH_TRIP),
    ("requested_charge_voltage", _HIGH_TRIP),
    ("full_charge_voltage", _HIGH_TRIP),
    (_CELL_LOW_TRIP, "empty_cell_voltage"),
    (_LOW_TRIP, "requested_discharge_voltage"),
    ("cell_undervoltage_limit", "cell_undervoltage_warning_threshold"),
    ("power_off_cell_voltage", _CELL_LOW_TRIP),
    ("requested_charge_current", "charge_overcurrent_protection_threshold"),
    ("requested_discharge_current", "discharge_overcurrent_protection_threshold"),
    ("charge_overcurrent_protection_threshold", "charge_overcurrent_fast_threshold"),
    ("discharge_overcurrent_protection_threshold", "discharge_overcurrent_fast_threshold"),
)


def threshold_rules(keys: Collection[str]) -> list[Order]:
    """Return the rules that the keys imply, `<kind>_<severity>_threshold` and `_recovery` first."""
    kinds = sorted({match["kind"] for key in keys if (match := THRESHOLD.fullmatch(key))})
    rules = [rule for kind in kinds for rule in _rules_of(kind)]
    rules += [Order(*pair) for pair in _BELOW] + [Order(*pair, strict=False) for pair in _AT_MOST]
    # Balancing that never starts is a mistake, but must not block tightening a protection.
    rules.append(Order("balancing_start_voltage", _CELL_HIGH_TRIP, strict=False, binds_high=False))
    return [rule for rule in rules if rule.low in keys and rule.high in keys]


def _rules_of(kind: str) -> Iterator[Order]:
    def order(safer: str, worse: str, *, strict: bool) -> Order:
        return Order(worse, safer, strict) if FALLING.search(kind) else Order(safer, worse, strict)

    trips = [f"{kind}_{severity}_threshold" for severity in Severity]
    for severity, trip in zip(Severity, trips, strict=True):
        yield order(f"{kind}_{severity}_recovery", trip, strict=True)
    for milder, harsher in combinations(trips, 2):
        yield order(milder, harsher, strict=False)
    if (opposite := re.sub(r"under(?=voltage|temperature)", "over", kind)) != kind:
        levels = [f"{severity}_{end}" for end in ("threshold", "recovery") for severity in Severity]
        for under, over in product(levels, levels):
            # Two recoveries may overlap; neither may lie beyond the other side's threshold.
            if "threshold" in under + over:
                yield Order(f"{kind}_{under}", f"{opposite}_{over}")


def related_keys(
    rules: Iterable[Rule], keys: Iterable[str], barred: Collection[str] = ()
) -> set[str]:
    """Return the keys and all that rules link to them, even indirectly, except `barred`."""
    tied, groups = set(keys), [set(rule.keys).difference(barred) for rule in rules]
    while reached := [group for group in groups if group & tied and group - tied]:
        tied.update(*reached)
    return tied


def check_rules(rules: Iterable[Rule], present: Mapping[str, Any], key: str, value: Any) -> None:
    """Raise `WriteError` for the first rule that the change would break."""
    for rule in rules:
        if key in rule.keys:
            rule.check(present, key, value)
