"""One start in progress: the checks that may refuse it, and the parts that it has to close."""

from dataclasses import dataclass
from time import monotonic
from typing import override

from ..catalog.roles import Purpose
from ..catalog.severity import Severity
from ..link import LinkError, Priority, RefusedError
from ..model.blocks import PollGroup
from ..model.controls import WriteError
from ..model.device import Device
from ..polling.evidence import ImplausibleError
from .stops import lineage
from .write import System, Write


async def check_alarms(system: System, device: Device) -> None:
    """Raise `WriteError` if fresh reads show a critical alarm in the device or its site."""
    began, own = monotonic(), list(lineage(device))
    site = [each for each in system.devices.values() if each in own or not each.left_out]
    for each in site:
        for block in each.blocks:
            is_wanted = block.kinds and (each is device or block.group is PollGroup.SUMMARY)
            if is_wanted and not system.poller.has_read_since(each, block, began):
                try:
                    await system.poller.read_now(each, block, Priority.WRITE)
                except RefusedError, ImplausibleError:
                    pass  # some firmware lacks a block, and a doubted one still shows its alarms
                except LinkError as error:
                    if not block.optional and (each in own or not each.is_part):
                        raise WriteError("not_sent", error=error) from error
    if critical := [
        (each, alarm.kind)
        for each in system.devices.values()
        for alarm in (each.alarms if each in own else each.counted_alarms)
        if alarm.severity is Severity.CRITICAL
    ]:
        raise WriteError("start_locked", alarms=critical)


@dataclass(eq=False)
class StartWrite(Write):
    """Turns on a switch that can stop the battery."""

    @override
    async def read_first(self) -> None:
        # Ending a bypass is how a cluster returns to service.
        if not (self.device.in_service or self.control.bypasses):
            raise WriteError("out_of_service", name=self.device)
        await super().read_first()

    @override
    async def check_state(self, *, confirmed: bool) -> None:
        if self.control.purpose is Purpose.DISCONNECTS and not confirmed:  # a BMS guards its FETs
            await check_alarms(self.system, self.device)

    @override
    def has_taken_effect(self) -> bool:
        if (open_parts := self._open_parts) and all(open_parts.values()):
            raise self._failure(seen=True)  # each says why, so waiting would not help
        conducts = self._is_unproven and self.ledger.read(self.switch).flows
        return not open_parts and bool(conducts or super().has_taken_effect())

    @property
    def _open_parts(self) -> dict[Device, list[str]]:
        return self.control.open_parts(self.device) if self.control.open_parts else {}

    @property
    def _is_unproven(self) -> bool:
        """Whether only a current can show that it has closed."""
        state = self.ledger[self.switch]
        return self.control.role is not None and (
            state.is_unproven or self.device.latest(self.key) is None
        )

    @override
    async def _read_effect(self) -> None:
        began = monotonic()
        await super()._read_effect()
        if self._is_unproven:
            await self.read_current(since=began)

    @override
    def _failure(self, *, seen: bool) -> WriteError:
        if seen and self.acknowledged and (parts := self._open_parts):
            causes = [(part, kind) for part, kinds in parts.items() for kind in kinds or [""]]
            return WriteError("parts_open", alarms=causes)
        if seen and self.acknowledged and self.ledger[self.switch].lacks_contact:
            return WriteError("start_unproven")
        return super()._failure(seen=seen)
