"""Every file of the card is versioned, so that an update never meets cached modules."""

import re
import shutil
from unittest.mock import patch

from homeassistant.setup import async_setup_component

from custom_components.bms_modbus.web import assets

MODULE = re.compile(r"""(?:\bfrom|\bimport)\s*\(?["'`]([^"'`]+\.js)""")


async def test_a_change_to_any_file_moves_them_all(hass, hass_client_no_auth, tmp_path):
    folder = shutil.copytree(assets._FRONTEND, tmp_path / "frontend")
    assert await async_setup_component(hass, "http", {})
    hass.config.components.add("frontend")
    with patch.object(assets, "_FRONTEND", folder), patch.object(assets, "add_extra_js_url") as add:
        for addition in ("", "", "// new"):
            with (folder / "dom.js").open("a") as file:
                file.write(addition)
            await assets.async_setup_assets(hass)
    first, same, updated = (call.args[1].rpartition("/")[0] for call in add.call_args_list)
    assert first == same != updated

    client = await hass_client_no_auth()
    for url in (updated, assets.FRONTEND_URL):
        assert (await (await client.get(f"{url}/dom.js")).text()).endswith("// new")


def test_the_modules_import_one_another_from_their_own_folder():
    files = assets._FRONTEND.rglob("*.js")
    imported = [name for path in files for name in MODULE.findall(path.read_text())]
    assert "./card.js" in imported
    assert [name for name in imported if not name.startswith(".")] == []
