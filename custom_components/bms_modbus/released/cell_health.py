"""Constants of cell health, from before their names carried a unit."""

from ..bms.cells import full_charge
from ..bms.model import outliers

NAMES = {
    "bms.cells.full_charge.NEARLY_FULL": full_charge.NEARLY_FULL_SOC,
    "bms.cells.full_charge.USED": full_charge.USED_SOC,
    "bms.cells.full_charge.TAIL_RATE": full_charge.TAIL_RATE_PER_H,
    "bms.cells.full_charge.TAIL_CURRENT": full_charge.TAIL_CURRENT_A,
    "bms.cells.full_charge.RENEW_AFTER": full_charge.RENEW_AFTER_S,
    "bms.model.outliers.FLOOR": outliers.FLOOR_V,
    "bms.model.outliers.KNEE_FLOOR": outliers.KNEE_FLOOR_V,
}
