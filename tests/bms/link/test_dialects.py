"""Answers that are almost Modbus."""

import pytest

from bms_simulator import RegisterImage
from custom_components.bms_modbus.bms.link import RefusedError
from tests.rig import run_flow

from ..maps.support import sheet
from .test_second_master import in_fast_time
from .test_tcp import answered_with, wired

pytestmark = pytest.mark.usefixtures("socket_enabled")


@in_fast_time
async def test_an_exception_whose_length_is_one_too_many_is_a_refusal():
    async with wired() as (sim, link):
        with pytest.raises(RefusedError, match="exception 02"):
            await answered_with(sim, link, "0001 0000 0004 01", "83 02")


@pytest.mark.parametrize("transport", ["serial", "rtu_over_tcp", "tcp"])
@pytest.mark.parametrize("type_", ["uint16", "uint32"])
async def test_a_register_count_in_the_answer_is_named(hass, serve, upload, transport, type_):
    class Voltronic(RegisterImage):
        def execute(self, request):
            pdu = super().execute(request)
            return pdu[:1] + request.count.to_bytes(2) + pdu[2:]

    (model := Voltronic()).load("holding", 50, [48, 12])
    sim = await serve(model, transport)
    file = await upload(sheet(f"voltage holding 50 {type_}"))
    result = await run_flow(hass, {"vendor": "custom", "map_file": file, **sim.connection})
    assert result["errors"] == {"base": "not_standard"}
