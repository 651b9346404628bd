"""The captured devices of the library's vendors."""

from collections import defaultdict
import json
from pathlib import Path

SHARED = Path(__file__).parents[4] / "shared/captures/more/library.json"
CONTRIBUTED = Path(__file__).parents[2] / "fixtures/captures"
# The shared file holds several vendors. A contributed one is named after its vendor.
VENDORS = {
    "renogy12": "renogy",
    "renogypro": "renogy",
    "lpbf200": "felicity",
    "hvs2": "byd",
    "sbr096": "sungrow",
    "esm150": "huawei",
    "esmdead": "huawei",
    "growatt8s": "growatt",
    "tian1": "tian_power",
    "giv95": "givenergy",
    "shoto": "shoto",
}


def library_captures():
    """Return each device's frames, by its vendor and its name."""
    devices = defaultdict(list)
    for path in filter(Path.exists, (SHARED, *sorted(CONTRIBUTED.glob("*.json")))):
        for entry in json.loads(path.read_text()):
            name = entry["id"].partition("-")[0]
            devices[VENDORS[name] if path == SHARED else path.stem, name].append(entry)
    return dict(devices)
