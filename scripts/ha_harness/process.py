"""The life of a Home Assistant process."""

from collections.abc import Mapping
import os
from pathlib import Path
import shutil
import subprocess
import tempfile
from typing import Self

import requests

from . import config_dir
from .api import Api, ApiError
from .support import INTEGRATION, LOOPBACK, environment_python, free_port, reserve_port, wait_for

START_TIMEOUT = 240
STOP_TIMEOUT = 60


class HomeAssistant:
    """An onboarded Home Assistant in a temporary directory, running while the context is open.

    Args:
        extra_yaml: Appended to `configuration.yaml`.
        port: The loopback port to serve on; by default any free one.
        integration: The folder to link in as the integration, or None for none.
        python: The interpreter to run; by default that of `scripts/setup ha`.
        environment: Extra environment variables.
    """

    username = "demo"
    password = "demo"  # noqa: S105

    def __init__(
        self,
        extra_yaml: str = "",
        *,
        port: int = 0,
        integration: Path | None = INTEGRATION,
        python: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._python = python or environment_python("ha")
        self._process: subprocess.Popen[bytes] | None = None
        self._reservation = reserve_port(port)
        self.port: int = self._reservation.getsockname()[1]
        self.url = f"http://{LOOPBACK}:{self.port}"
        self.api = Api(self.url)
        self.config_dir = Path(tempfile.mkdtemp(prefix="bms-modbus-"))
        self.log_path = self.config_dir / "output.log"
        config_dir.prepare(self.config_dir, self.port, extra_yaml, integration)
        self._environment = {
            **os.environ,
            # Processes that share a temporary directory delete each other's uploads.
            "TMPDIR": str(self.config_dir),
            "UV_OFFLINE": "1",
            # As in a real installation, the integration is compiled once and not at every start.
            "PYTHONDONTWRITEBYTECODE": "",
            **(environment or {}),
        }

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.stop()
        finally:
            self._reservation.close()
            shutil.rmtree(self.config_dir)

    @property
    def pid(self) -> int:
        """The ID of the running process."""
        assert self._process
        return self._process.pid

    def log(self) -> str:
        """Return all that the process has printed, through every restart."""
        return self.log_path.read_text(errors="replace")

    def start(self) -> None:
        """Start, onboard the first time, and wait until everything is set up."""
        # Fail now rather than talk to whatever else has taken the port.
        free_port(self.port)
        launcher = Path(__file__).with_name("launcher.py")
        with self.log_path.open("ab") as output:
            self._process = subprocess.Popen(
                [self._python, "-P", launcher, "--config", self.config_dir, "--log-no-color"],
                cwd=self.config_dir,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        if not self.api.token:
            self._wait_for_answer("/api/onboarding")
            self._onboard()
        self._wait_for_answer("/api/config", state="RUNNING", recovery_mode=False)

    def stop(self) -> None:
        """Shut down cleanly, or by force if that takes too long."""
        if (process := self._process) is None:
            return
        assert process.stdin
        process.stdin.close()
        try:
            process.wait(STOP_TIMEOUT)
        finally:
            process.kill()
            process.wait()
            self._process = None

    def restart(self) -> None:
        """Stop and start again, keeping directory, port and token."""
        self.stop()
        self.start()

    def wait(self) -> int:
        """Wait for the process to end by itself and return its exit code."""
        assert self._process
        return self._process.wait()

    def _wait_for_answer(self, path: str, **expected: object) -> None:
        def answers() -> bool:
            assert self._process
            if self._process.poll() is not None or "Activating recovery mode" in self.log():
                raise RuntimeError(f"Home Assistant did not start:\n{self.log()}")
            try:
                answer = self.api.get(path)
            except requests.ConnectionError, ApiError:
                return False
            return all(answer[key] == value for key, value in expected.items())

        wait_for(answers, "Home Assistant to start", START_TIMEOUT)

    def _onboard(self) -> None:
        client = {"client_id": f"{self.url}/"}
        user = {"name": "Demo", "username": self.username, "password": self.password}
        code = self.api.post("/api/onboarding/users", {**client, **user, "language": "en"})
        grant = {**client, "grant_type": "authorization_code", "code": code["auth_code"]}
        self.api.token = self.api.request("POST", "/auth/token", data=grant)["access_token"]
        self.api.token = self.api.command(
            "auth/long_lived_access_token", client_name="Scripts", lifespan=365
        )
        # Without a country there is a repair to dismiss.
        self.api.command("config/core/update", country="GB")
