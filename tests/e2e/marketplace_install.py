"""Install CHECKOUT into CONFIG with the Marketplace's own code; needs the `ha` environment.

GitHub is stood in for by a repository that has a default branch and no release.
"""

import asyncio
import json
from pathlib import Path
import shutil
import sys
from types import SimpleNamespace

from awesomeversion import AwesomeVersion
from homeassistant.components.marketplace.repositories.base import RepositoryManifest
from homeassistant.components.marketplace.repositories.integration import IntegrationRepository
from homeassistant.const import __version__

checkout, config = map(Path, sys.argv[1:])
archive = Path(
    shutil.make_archive(str(checkout), "zip", checkout.parent, checkout.name)
).read_bytes()
described = json.loads((checkout / "hacs.json").read_text())


async def download(file, **_):
    return archive if file.path.endswith("/heads/main.zip") else None


async def install():
    marketplace = SimpleNamespace(
        hass=SimpleNamespace(async_add_executor_job=asyncio.to_thread),
        core=SimpleNamespace(config_path=config),
        version=AwesomeVersion(__version__),
        async_download_file=download,
    )
    repository = IntegrationRepository(marketplace, "batteries/bms-modbus")
    repository.repository_manifest = RepositoryManifest.from_dict(described)
    repository.data.domain, repository.data.default_branch = "bms_modbus", "main"
    repository.content.path.remote = "custom_components/bms_modbus"
    repository.content.path.local = repository.localpath
    repository.ref = repository.version_to_install()
    assert repository.can_install
    assert not repository.repository_manifest.hide_default_branch
    await repository._async_download_version(repository.ref)
    assert repository.validate.errors == []
    await repository.async_check_written_content()


asyncio.run(install())
