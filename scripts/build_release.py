"""Build a zip and a wheel, stamped with a version and an address.

With --stamp, write both into the checkout instead, which is what HACS and the Marketplace install.
"""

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
STAMPED = (
    *("README.md", "pyproject.toml", "docs/**/*.md", "blueprints/**/*.yaml"),
    *(f"{INTEGRATION}/**/*.{suffix}" for suffix in ("py", "js", "json", "yaml")),
)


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
    stamp(folder, version, address)


def stamp(root: Path, version: str, address: str) -> list[Path]:
    """Write the version, and the address in place of the manifest's. Return what changed."""
    manifest = root / INTEGRATION / "manifest.json"
    present = json.loads(manifest.read_text())["documentation"]
    changed = []
    for path in sorted(path for pattern in STAMPED for path in root.glob(pattern)):
        before = path.read_text()
        text = re.sub(re.escape(present) + r"(?![\w-])", address, before)
        if path == manifest:
            text = re.sub(r'"version": ".*"', f'"version": "{version}"', text)
        if text != before:
            path.write_text(text)
            changed.append(path)
    return changed


def main() -> None:
    """Build both files, or stamp the checkout, and print the paths."""
    parser = argparse.ArgumentParser(prog="scripts/release", description=__doc__)
    parser.add_argument("version", type=version_number, help="such as 1.2.0")
    parser.add_argument("repository", type=repository_address, help="its public https address")
    parser.add_argument("--output", type=Path, default=REPOSITORY / "dist", help="default: dist/")
    parser.add_argument("--stamp", action="store_true", help="change the checkout; build nothing")
    arguments = parser.parse_args()
    if arguments.stamp:
        for path in stamp(REPOSITORY, arguments.version, arguments.repository):
            print("stamped", path.relative_to(REPOSITORY))
        return
    output: Path = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stage(folder, arguments.version, arguments.repository)
        print(*WheelBuilder(name).build(directory=str(output), versions=["standard"]))
        # The zip is unpacked straight into the integration's folder.
        shutil.copy(folder / "LICENSE", folder / INTEGRATION)
        print(shutil.make_archive(str(output / INTEGRATION.name), "zip", folder / INTEGRATION))


if __name__ == "__main__":
    main()
