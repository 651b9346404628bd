"""Each way of installing gives a clean Home Assistant a working integration."""

from pathlib import Path
import re
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pytest
import requests

from bms_simulator import XzhPack
from ha_harness import REPOSITORY, HomeAssistant, add_entry, wait_for
from ha_harness.simulation import simulate

from .support import Battery, assert_quiet, shows

VERSION = "9.8.7"
ADDRESS = "https://example.org/batteries/bms-modbus"
OURS = REPOSITORY / "custom_components" / "bms_modbus"
RELEASE = REPOSITORY / "scripts" / "release"


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([RELEASE, f"v{VERSION}", ADDRESS, "--output", folder], check=True)
    return folder


@pytest.fixture
def checkout(tmp_path):
    junk = shutil.ignore_patterns(".*", "__pycache__", "dist", "tests")
    return shutil.copytree(REPOSITORY, tmp_path / "bms-modbus-main", ignore=junk)


def stamp(checkout, version, address):
    subprocess.run([checkout / "scripts" / "release", "--stamp", version, address], check=True)


def pip_install(source, target):
    """Install beside the cached environment, which stays clean; return how to find it."""
    options = ["--offline", "--no-cache", "--no-build-isolation", "--python", sys.executable]
    command = [sys.executable, "-m", "uv", "pip", "install", *options, "--target", target, source]
    subprocess.run(command, check=True, cwd=target)
    return {"PYTHONPATH": str(target)}


def use(hass):
    """Add a battery and read it, fetch the card and the blueprints, and return the manifest."""
    with simulate(XzhPack(current=12.5, soc=64)) as simulator, hass:
        entry_id = add_entry(hass.api, {"vendor": "xzh", **simulator.connection})
        (pack,) = Battery(hass.api, simulator, entry_id).devices()
        shows(pack, current=12.5, soc=64)
        assert pack.attributes("soc")["friendly_name"].endswith("State of charge")
        form = hass.api.post("/api/config/config_entries/flow", {"handler": "bms_modbus"})
        vendors = form["data_schema"][0]["selector"]["select"]["options"]
        assert {path.stem for path in OURS.glob("bms/drivers/library/*.csv")} < set(vendors)
        page = requests.get(hass.url).text
        folder = re.search(r"(/bms_modbus/frontend/\w+)/bms-modbus-card.js", page)[1]
        for source in (OURS / "frontend").rglob("*.js"):
            served = requests.get(f"{hass.url}{folder}/{source.relative_to(OURS / 'frontend')}")
            assert served.content == source.read_bytes()
        shipped = {f"bms_modbus/{path.name}" for path in (OURS / "blueprints").iterdir()}
        wait_for(
            lambda: shipped < hass.api.command("blueprint/list", domain="automation").keys(),
            "our blueprints beside Home Assistant's own",
        )
        assert_quiet(hass.log())
        return hass.api.command("manifest/get", integration="bms_modbus")


def test_the_default_branch_as_the_marketplace_installs_it(checkout):
    stamp(checkout, VERSION, ADDRESS)
    hass = HomeAssistant(integration=None)
    python = subprocess.check_output([REPOSITORY / "scripts" / "setup", "ha"], text=True).strip()
    installer = Path(__file__).with_name("marketplace_install.py")
    subprocess.run([python, "-P", installer, checkout, hass.config_dir], check=True)

    manifest = use(hass)

    assert (manifest["version"], manifest["documentation"]) == (VERSION, ADDRESS)
    assert manifest["connectivity"] == ["modbus"]


def test_a_checkout_can_be_stamped_again(checkout):
    stamp(checkout, "1.0.0", "https://example.org/first/bms")
    stamp(checkout, VERSION, ADDRESS)

    for name in ("README.md", "pyproject.toml", "docs/automations.md"):
        assert ADDRESS in (checkout / name).read_text()
    left = subprocess.run(
        ["grep", "-rlE", "/OWNER/|/first/", "--exclude-dir=scripts", checkout],
        check=False,
        capture_output=True,
    )
    assert left.stdout == b""


def test_the_zip(dist):
    hass = HomeAssistant(integration=None)
    with ZipFile(dist / "bms_modbus.zip") as archive:
        archive.extractall(hass.config_dir / "custom_components" / "bms_modbus")

    manifest = use(hass)

    assert manifest["version"] == VERSION
    assert manifest["documentation"].startswith(ADDRESS)


def test_the_wheel(dist, tmp_path):
    environment = pip_install(dist / f"bms_modbus-{VERSION}-py3-none-any.whl", tmp_path)

    manifest = use(HomeAssistant(integration=None, environment=environment))

    assert manifest["version"] == VERSION
    assert manifest["issue_tracker"].startswith(ADDRESS)


def test_the_wheel_does_not_hide_other_custom_integrations(dist, tmp_path):
    environment = pip_install(next(dist.glob("*.whl")), tmp_path)
    hass = HomeAssistant("other:\n", integration=None, environment=environment)
    other = hass.config_dir / "custom_components" / "other"
    other.mkdir(parents=True)
    (other / "manifest.json").write_text('{"domain": "other", "name": "Other", "version": "1.0"}')
    (other / "__init__.py").write_text("async def async_setup(hass, config): return True")

    with hass:
        assert "other" in hass.api.get("/api/config")["components"]


@pytest.mark.skipif(not (REPOSITORY / ".git").exists(), reason="not a git checkout")
def test_a_git_url(tmp_path):
    environment = pip_install(f"git+{REPOSITORY.as_uri()}", tmp_path)

    manifest = use(HomeAssistant(integration=None, environment=environment))

    assert (tmp_path / f"bms_modbus-{manifest['version']}.dist-info").is_dir()


def test_nothing_released_holds_the_placeholder_or_bytecode(dist):
    archives = list(dist.iterdir())
    assert sorted(path.suffix for path in archives) == [".whl", ".zip"]
    for path in archives:
        with ZipFile(path) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        assert [name for name, content in files.items() if b"/OWNER/" in content] == []
        assert [name for name in files if Path(name).suffix == ".pyc"] == []


@pytest.mark.parametrize(
    ("version", "address", "message"),
    [
        ("latest", ADDRESS, "is not a version"),
        (VERSION, "batteries/bms-modbus", "is not the https address"),
        (VERSION, "https://github.com/OWNER/bms-modbus", "not the placeholder"),
    ],
)
def test_bad_arguments_build_nothing(tmp_path, version, address, message):
    command = [RELEASE, version, address, "--output", tmp_path]
    result = subprocess.run(command, check=False, capture_output=True, text=True)

    assert result.returncode == 2
    assert message in result.stderr
    assert list(tmp_path.iterdir()) == []
