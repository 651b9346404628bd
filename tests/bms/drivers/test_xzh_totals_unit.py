"""The English XZH document puts a bank's totals on unit 0xC0."""

from bms_simulator import Bus, RegisterImage, XzhPack


async def test_totals_on_their_own_unit_are_used(add):
    totals = RegisterImage()
    totals.load("input", 0x2000, [5284, *[0] * 21, 2, 3, 142, 1000], unit=0xC0)
    totals.load("input", 0x2100, [3303, 3302, *[0] * 20], unit=0xC0)
    totals.load("coil", 0x2200, [1] + [0] * 79, unit=0xC0)
    bank = (await add("xzh", Bus(totals, XzhPack(1))))["bank"]
    await bank.shows(voltage=52.84, soc=14.2, packs_online=2)


async def test_a_lone_pack_waits_for_one_request_to_that_unit(add):
    pack = await add("xzh", XzhPack())
    assert [request.unit for request in pack.sim.requests].count(0xC0) == 1
