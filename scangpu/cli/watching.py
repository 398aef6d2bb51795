"""`scangpu monitor` and `scangpu replay`."""

import json
from typing import Any

from ..monitoring.replaying import replay
from ..monitoring.running import monitor
from ..monitoring.starting import write_first_settings
from ..views.terminal import say
from .subcommands import ALERT_STATUS


def watch(command: str, flags: dict[str, Any]) -> int:
    """News comes before a scan that failed, so that the one does not hide the other from a scheduler."""
    path, as_json = flags.pop("file"), flags.pop("json", False)
    if flags.pop("init", False):
        print(f"The settings are in {write_first_settings(path)}. Read them, and then try scangpu replay.")
        return 0
    result = monitor(path, **flags) if command == "monitor" else replay(path, **flags)
    print(json.dumps(result.to_dict()) if as_json else result)
    for cause in dict.fromkeys(result.failed.values()):  # a stale feed fails every value in the same way
        values = ", ".join(value for value, own in result.failed.items() if own == cause and value)
        say(f"scangpu: error: {f'{values}: ' * bool(values)}{cause}")
    return ALERT_STATUS if getattr(result, "has_news", False) else 2 if result.failed else 0
