"""Reads through a logger whose three answers disagree."""

import pytest

from custom_components.bms_modbus.bms.link import Function, NoReplyError, Request
from custom_components.bms_modbus.bms.link.confirming import Confirmer
from custom_components.bms_modbus.bms.link.second_master import SecondMasterDetector


class Logger:
    def __init__(self, function=Function.READ_HOLDING):
        self.function = function
        self.detector = SecondMasterDetector(swaps_answers=True)
        self.confirmer = Confirmer(self.detector)

    async def read(self, *answers):
        queue = iter(answers)

        async def ask():
            return next(queue)

        return await self.confirmer.read(Request(1, self.function, 0, len(answers[0])), ask)


@pytest.mark.parametrize("has_read_before", [False, True])
@pytest.mark.parametrize("size", [1, 2, 31])
async def test_three_unlike_answers_are_a_lost_reply(size, has_read_before):
    logger = Logger()
    if has_read_before:
        await logger.read([500] * size, [500] * size)
    with pytest.raises(NoReplyError):
        await logger.read([3300] * size, [250] * size, [9000] * size)
    assert logger.detector.is_careful
    assert await logger.read(*[[500] * size] * 3) == [500] * size


async def test_zeros_in_common_do_not_make_answers_alike():
    logger = Logger()
    logger.detector.heard_other_client()
    with pytest.raises(NoReplyError):
        await logger.read(*([value] * 5 + [0] * 26 for value in (3300, 250, 9000)))


async def test_three_different_sets_of_bits_are_a_lost_reply():
    with pytest.raises(NoReplyError):
        await Logger(Function.READ_COILS).read([1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1])


@pytest.mark.parametrize(
    "answers",
    [
        [[3300 + 15 * n] * 31 for n in range(3)],  # cells under a rising load
        [[5320, 100, 53], [5300, 900, 477], [5280, 2500, 1320]],  # voltage, current and power
        [[2], [0xFFFF], [0xFFFC]],  # a current that passes through zero
    ],
)
async def test_readings_that_move_between_the_reads_are_read(answers):
    logger = Logger()
    assert await logger.read(*answers) in answers
    assert not logger.detector.is_careful


async def test_a_lone_register_that_keeps_moving_is_read_at_the_next_try():
    logger = Logger()
    with pytest.raises(NoReplyError):
        await logger.read([1000], [1900], [400])
    assert await logger.read([700], [1500], [2400]) in ([700], [1500], [2400])


async def test_long_answers_that_keep_differing_never_pass():
    logger = Logger()
    for _ in range(3):
        with pytest.raises(NoReplyError):
            await logger.read([3300] * 31, [250] * 31, [9000] * 31)
