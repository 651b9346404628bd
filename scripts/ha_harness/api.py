"""Home Assistant's REST and websocket interfaces, synchronously."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
import json
from typing import Any

import requests
from websockets.sync.client import connect

TIMEOUT = 120


class ApiError(Exception):
    """Home Assistant refused a request."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code


class Api:
    """A client of one Home Assistant. It holds no connection, so it outlives restarts."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.token = ""

    def request(self, method: str, path: str, **arguments: Any) -> Any:
        """Make an HTTP request with the arguments of `requests` and return its JSON."""
        with requests.Session() as session:
            session.trust_env = False
            if self.token:
                session.headers["Authorization"] = f"Bearer {self.token}"
            response = session.request(method, self.url + path, timeout=TIMEOUT, **arguments)
        if not response.ok:
            raise ApiError(str(response.status_code), f"{method} {path}: {response.text}")
        return response.json()

    def get(self, path: str) -> Any:
        """GET a path such as `/api/states`."""
        return self.request("GET", path)

    def post(self, path: str, body: Any = None) -> Any:
        """POST JSON to a path."""
        return self.request("POST", path, json=body)

    def command(self, command: str, /, **fields: Any) -> Any:
        """Send one websocket command and return its result."""
        with self._send(command, fields) as (result, _):
            return result

    @contextmanager
    def subscribe(self, command: str, /, **fields: Any) -> Iterator[Callable[[], Any]]:
        """Hold a websocket subscription; gives a function that waits for the next event."""
        with self._send(command, fields) as (_, receive):
            yield lambda: receive()["event"]

    def call(self, action: str, /, *, respond: bool = False, **data: Any) -> Any:
        """Perform an action such as `switch.turn_on`; with `respond`, return its response."""
        domain, service = action.split(".")
        result = self.command(
            "call_service",
            domain=domain,
            service=service,
            service_data=data,
            return_response=respond,
        )
        return result.get("response")

    @contextmanager
    def _send(
        self, command: str, fields: dict[str, Any]
    ) -> Iterator[tuple[Any, Callable[[], Any]]]:
        url = f"ws{self.url.removeprefix('http')}/api/websocket"
        with connect(url, max_size=None, max_queue=None, proxy=None, open_timeout=TIMEOUT) as link:
            early: list[Any] = []

            def read() -> Any:
                return json.loads(link.recv(TIMEOUT))

            read()
            link.send(json.dumps({"type": "auth", "access_token": self.token}))
            if (answer := read())["type"] != "auth_ok":
                raise ApiError(answer["type"], answer["message"])
            link.send(json.dumps({"id": 1, "type": command, **fields}))
            while (answer := read())["type"] != "result":
                early.append(answer)
            if not answer["success"]:
                raise ApiError(answer["error"]["code"], answer["error"]["message"])
            yield answer["result"], lambda: early.pop(0) if early else read()
