"""The constants of `bms/link/` from before their names carried a unit, and what has moved."""

from ..bms.link import bus, deadline, frames, habits, line, rtu, shared, tap, unit, watch
from ..entry import addresses

NAMES = {
    "entry.connection.async_port_is_held": addresses.async_port_is_held,
    "bms.link.bus.LOCK_PAUSES": bus.LOCKED_PORT_PAUSES_SECONDS,
    "bms.link.bus.RESET_EVERY": bus.RESET_EVERY_TIMEOUTS,
    "bms.link.bus.FRAME_OVERHEAD": bus.FRAME_OVERHEAD_BYTES,
    "bms.link.deadline.STALL": deadline.STALL_SECONDS,
    "bms.link.frames.MAX_FRAME": frames.MAX_FRAME_BYTES,
    "bms.link.habits.SMALL": habits.SMALL_ANSWER_BYTES,
    "bms.link.habits.FIRST_REPLY_TIME": habits.FIRST_REPLY_SECONDS,
    "bms.link.habits.MARGIN": habits.MARGIN_SECONDS,
    "bms.link.habits.FADING": habits.FADING_PER_ANSWER,
    "bms.link.habits.MOST_KEPT": habits.MOST_KEPT_ANSWERS,
    "bms.link.rtu.CONNECT_TIMEOUT": line.CONNECT_SECONDS,
    "bms.link.rtu.CLOSE_TIMEOUT": line.CLOSE_SECONDS,
    "bms.link.rtu.LISTEN_TIME": rtu.LISTEN_SECONDS,
    "bms.link.rtu.CHATTER": rtu.MOST_NOISE_BYTES,
    "bms.link.rtu.HUNT_DELAY": rtu.LOOK_BEHIND_NOISE_SECONDS,
    "bms.link.rtu.SHORTEST_GAP": rtu.SHORTEST_GAP_SECONDS,
    "bms.link.shared.CLIENT_TIMEOUT": shared.CLIENT_TIMEOUT_SECONDS,
    "bms.link.shared.QUEUE_TIME": shared.LONGEST_QUEUE_SECONDS,
    "bms.link.shared.NEIGHBOUR_TIME": shared.NEIGHBOUR_ACTIVE_SECONDS,
    "bms.link.shared.ALIVE_TIME": shared.KNOWN_WORKING_SECONDS,
    "bms.link.tap.MBAP": tap.TCP_HEADER_BYTES,
    "bms.link.unit.DOWN_AFTER": unit.DOWN_AFTER_FAILURES,
    "bms.link.unit.LONGEST_PAUSE": unit.LONGEST_PAUSE_TIMEOUTS,
    "bms.link.unit.DEBT_LIFETIME": unit.LATEST_ANSWER_TIMEOUTS,
    "bms.link.unit.SHORTER_FENCES": unit.MOST_CUT_REGISTERS,
    "bms.link.watch.QUIET_TIME": watch.QUIET_SECONDS,
    "bms.link.watch.ANSWER_WINDOW": watch.FOREIGN_ANSWER_SECONDS,
    "bms.link.watch.UNASKED_WINDOW": watch.UNASKED_WINDOW_SECONDS,
    "bms.link.watch.OWED_TIME": watch.UNANSWERED_KEPT_SECONDS,
    "bms.link.watch.WARY_TIME": watch.CAREFUL_SECONDS,
    "bms.link.watch.MOST_OWED": watch.MOST_UNANSWERED_REQUESTS,
}
