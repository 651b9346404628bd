"""Build the zip that HACS installs and a wheel, stamped with a version and an address."""

import argparse
import json
from pathlib import Path
import re
import shutil
import tempfile

from hatchling.builders.wheel import WheelBuilder

REPOSITORY = Path(__file__).resolve().parents[1]
INTEGRATION = Path("custom_components/bms_modbus")
PLACEHOLDER = b"https://github.com/OWNER/bms-modbus"


def version_number(text: str) -> str:
    """Accept what both Home Assistant and Python packaging read alike, or a tag of it."""
    if not (match := re.fullmatch(r"v?(\d+\.\d+\.\d+(?:(?:a|b|rc)\d+)?)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a version such as 1.2.0 or 1.2.0b1")
    return match[1]


def repository_address(text: str) -> str:
    """Accept the web address of a repository."""
    address = text.removesuffix("/").removesuffix(".git")
    if not re.fullmatch(r"https://[\w.:-]+(/[\w.~-]+)+", address):
        raise argparse.ArgumentTypeError(f"{text!r} is not the https address of a repository")
    if address.encode() == PLACEHOLDER:
        raise argparse.ArgumentTypeError("give the real address, not the placeholder")
    return address


def stage(folder: Path, version: str, address: str) -> None:
    """Copy what is released into `folder` and stamp the copy."""
    junk = shutil.ignore_patterns("__pycache__", ".*")
    shutil.copytree(REPOSITORY / INTEGRATION, folder / INTEGRATION, ignore=junk)
    for name in ("pyproject.toml", "README.md", "LICENSE", "scripts/wheel_init.py"):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(REPOSITORY / name, folder / name)
    for path in folder.rglob("*"):
        if path.is_file():
            path.write_bytes(path.read_bytes().replace(PLACEHOLDER, address.encode()))
    manifest = folder / INTEGRATION / "manifest.json"
    stamped = json.loads(manifest.read_text()) | {"version": version}
    manifest.write_text(json.dumps(stamped, indent=2) + "\n")


def main() -> None:
    """Build both files and print their paths."""
    parser = argparse.ArgumentParser(prog="scripts/release", description=__doc__)
    parser.add_argument("version", type=version_number, help="such as 1.2.0")
    parser.add_argument("repository", type=repository_address, help="its public https address")
    parser.add_argument("--output", type=Path, default=REPOSITORY / "dist", help="default: dist/")
    arguments = parser.parse_args()
    output: Path = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stage(folder, arguments.version, arguments.repository)
        print(*WheelBuilder(name).build(directory=str(output), versions=["standard"]))
        # HACS unpacks the zip straight into the integration's folder.
        shutil.copy(folder / "LICENSE", folder / INTEGRATION)
        print(shutil.make_archive(str(output / INTEGRATION.name), "zip", folder / INTEGRATION))


if __name__ == "__main__":
    main()
