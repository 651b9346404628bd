"""The commands that a running simulator takes, one a line."""

import ast
from collections import Counter
from collections.abc import Sequence
import json
import re
import shlex
from typing import Any

from .framing import Request
from .model import Model, RefusedError
from .server import Simulator

HELP = (
    "raise ALARM [LEVEL [CELL...]] | clear ALARM [LEVEL] | set PATH VALUE | get PATH"
    " | poke TABLE ADDRESS VALUE [UNIT] | peek TABLE ADDRESS [UNIT] | tick SECONDS"
    " | fault KIND [once|always|RATE] [OPTION=VALUE...] | heal | unplug | replug | restart"
    " | stats | tally | log | quit"
)
_STATS = ("request_count", "write_count", "bytes_received", "bytes_sent", "open_clients")


class Console:
    """Carries out commands on a model and on all of its servers."""

    def __init__(self, model: Model, servers: Sequence[Simulator[Model]]) -> None:
        self._model = model
        self._servers = servers

    async def run(self, line: str) -> str:
        """Return one line: `ok`, `ok` and some JSON, or `error` and the reason."""
        try:
            result = await self._dispatch(shlex.split(line))
        except (ValueError, TypeError, LookupError, AttributeError, OSError, RefusedError) as error:
            return f"error {error}"
        return "ok" if result is None else f"ok {json.dumps(result, default=str)}"

    async def _dispatch(self, words: list[str]) -> Any:
        for server in self._servers:
            match words:
                case ["fault", kind, *rest]:
                    _fault(server, kind, rest)
                case ["heal"]:
                    server.faults.clear()
                case ["unplug"]:
                    await server.unplug()
                case ["replug"]:
                    await server.replug()
                case _:
                    return self._on_model(words)
        return None

    def _on_model(self, words: list[str]) -> Any:
        match words:
            case ["raise", path, *rest]:
                owner, name = self._find(path)
                cells = [list(map(int, rest[1:]))] if rest[1:] else []
                owner.raise_alarm(name, *rest[:1], *cells)
            case ["clear", path, *level]:
                owner, name = self._find(path)
                owner.clear_alarm(name, *level)
            case ["set", path, value]:
                _set(*self._find(path), value)
            case ["get", path]:
                return _get(*self._find(path))
            case ["poke", table, address, value, *unit]:
                raw = None if value.lower() == "none" else int(value, 0)
                self._model.poke(table, int(address, 0), raw, *(int(u, 0) for u in unit))
            case ["peek", table, address, *unit]:
                return self._model.peek(table, int(address, 0), *(int(u, 0) for u in unit))
            case ["tick", seconds]:
                self._model.tick(float(seconds))
            case ["restart"]:
                self._model.restart()
            case ["stats"]:
                return {name: sum(getattr(s, name) for s in self._servers) for name in _STATS}
            case ["tally"]:
                return self._tally()
            case ["log"]:
                return [(r.time, r.unit, r.function, r.address) for r in self._take_log()]
            case _:
                raise ValueError(f"Commands: {HELP}")
        return None

    def _tally(self) -> list[tuple[int, ...]]:
        seen = Counter((r.function, r.address, r.count) for r in self._take_log())
        return [(*request, times) for request, times in seen.items()]

    def _take_log(self) -> list[Request]:
        requests = [request for server in self._servers for request in server.requests]
        for server in self._servers:
            server.requests.clear()
        return requests

    def _find(self, path: str) -> tuple[Any, str | int]:
        """Follow a path such as `packs[1].cell_voltages[0]` up to its last step."""
        if not re.fullmatch(r"[a-z]\w*(\.[a-z]\w*|\[\w+\])*", path):
            raise ValueError(f"{path!r} is not a path like packs[0].soc")
        *steps, last = (
            int(step, 0) if step[0].isdigit() else step for step in re.findall(r"\w+", path)
        )
        owner: Any = self._model
        for step in steps:
            owner = _get(owner, step)
        return owner, last


def _get(owner: Any, step: str | int) -> Any:
    return owner[step] if isinstance(step, int) else getattr(owner, step)


def _set(owner: Any, step: str | int, text: str) -> None:
    old = _get(owner, step)
    value = text if isinstance(old, str | bytes) else _literal(text)
    if not _alike(old, value):
        raise ValueError(f"{step} cannot be {text}; it is now {old!r:.60}")
    if isinstance(step, int):
        owner[step] = value
    else:
        setattr(owner, step, value)


def _alike(old: object, new: object) -> bool:
    """Whether the model can go on with `new` in place of `old`."""
    if isinstance(old, list) and isinstance(new, list):
        return bool(old and new) and all(_alike(old[0], item) for item in new)
    if isinstance(old, int | float | None):
        return isinstance(new, int | float)
    return isinstance(new, str if isinstance(old, bytes) else type(old))


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.capitalize() if text.isalpha() else text)
    except SyntaxError, ValueError:
        raise ValueError(f"{text!r} is not a number, true, false or a list") from None


def _fault(server: Simulator[Model], kind: str, words: list[str]) -> None:
    pairs = (word.split("=", 1) for word in words if "=" in word)
    options = {name: _literal(value) for name, value in pairs}
    match [word for word in words if "=" not in word]:
        case [] | ["once"]:
            server.faults.once(kind, **options)
        case ["always"]:
            server.faults.always(kind, **options)
        case [rate]:
            server.faults.randomly(float(rate), kind.split(","), **options)
        case _:
            raise ValueError("Give once, always or a rate")
