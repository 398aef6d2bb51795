"""`scangpu monitor` and `scangpu replay`."""

import json
from typing import Any

from ..monitoring.replaying import replay
from ..monitoring.running import monitor
from ..monitoring.starting import write_first_settings
from ..views.terminal import say
from .subcommands import ALERT_STATUS


def watch(command: str, flags: dict[str, Any]) -> int:
    """Runs the monitor or a replay, and returns the exit status.

    A new or growing signal decides the status even if another scan failed, so that a scheduler does not miss it.
    """
    path, as_json = flags.pop("file"), flags.pop("json", False)
    if flags.pop("init", False):
        print(f"The settings are in {write_first_settings(path)}. Read them, and then try scangpu replay.")
        return 0
    result = monitor(path, **flags) if command == "monitor" else replay(path, **flags)
    print(json.dumps(result.to_dict()) if as_json else result)
    for cause in dict.fromkeys(result.failed.values()):  # A stale feed fails every value in the same way.
        values = ", ".join(value for value, own in result.failed.items() if own == cause and value)
        say(f"scangpu: error: {values}: {cause}" if values else f"scangpu: error: {cause}")
    if getattr(result, "has_news", False):
        return ALERT_STATUS
    return 2 if result.failed else 0
