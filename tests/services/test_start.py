"""The action that starts a battery, and what its errors say."""

from homeassistant.core import Context
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError, Unauthorized
import pytest

from bms_simulator import Etica, Wattsonic


async def test_only_an_admin_starts_a_container_during_a_fire(hass, add):
    model = Etica(1, cells=20)
    model.breaker_closed = False
    battery = await add("etica", model, access="control")
    model.poke("holding", 256, 15)
    model.poke("holding", 4113, 1)
    for start in (battery.set("main_breaker", True), battery.call("start")):
        with pytest.raises(ServiceValidationError, match=r"(?i)critical alarm: ETICA.*\(.*fire\)"):
            await start
    user = await hass.auth.async_create_user("Operator", group_ids=["system-users"])
    user.is_owner = False
    with pytest.raises(Unauthorized):
        await battery.call("start", confirm=True, context=Context(user_id=user.id))
    assert battery.written == []
    await battery.call("start", confirm=True)
    assert battery.written == [(6, 502, 1)]


async def test_a_cluster_that_cannot_join_is_named_with_the_reason(add):
    model = Wattsonic(2, cells=24, probes=12)
    battery = await add("wattsonic", model, access="control")
    await battery.call("stop")
    model.clusters[1].join_blockers = 1
    for start in (battery.set("contactor", True), battery.call("start")):
        with pytest.raises(HomeAssistantError, match=r"disconnected: Wattsonic cluster 2 \(.*olt"):
            await start
    with pytest.raises(ServiceValidationError, match="start the rack"):
        await battery["cluster_2"].call("start")
    await battery["cluster_2"].set("in_use", False)
    await battery.call("start")
    with pytest.raises(ServiceValidationError, match="cluster 2 is out of service"):
        await battery["cluster_2"].call("start")
