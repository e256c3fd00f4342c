"""From params.yaml, flags and `--set` to validated settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from shelfcast.errors import InputError
from shelfcast.settings.root import Settings


def load_settings(file: Path | None = None, overrides: Mapping[str, Any] | None = None) -> Settings:
    """The defaults, then the file, then overrides by dotted key; the preset fills what is left."""
    given = _read(file) if file else {}
    if given.get("period") == Settings.model_fields["period"].default:
        del given["period"]  # params.yaml spells out every default, which is not a choice
    for key, value in (overrides or {}).items():
        _assign(given, key, value)
    try:
        return Settings.model_validate(given).with_preset()
    except ValidationError as error:
        source = f"{file} or on the command line" if file else "the settings"
        raise InputError(f"Bad value in {source}:\n{_explain(error)}") from None


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `key.path=value`. The value is YAML, so `3`, `null` and `[a, b]` are what they seem."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set takes key.path=value, such as search.trials=8, not '{text}'.")
    try:
        return key.strip(), yaml.safe_load(value)
    except (yaml.YAMLError, ValueError):
        return key.strip(), value


def _read(file: Path) -> dict[str, Any]:
    try:
        # As bytes, so that PyYAML honours a byte-order mark.
        content = yaml.safe_load(file.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the settings file {file}: {error.strerror}.") from None
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or error
        raise InputError(
            f"{file}{place} is not valid YAML: {problem}. Save it as UTF-8, indented with spaces."
        ) from None
    if not isinstance(content, dict | None):
        raise InputError(f"{file} must hold `key: value` lines, such as `horizon: 3`.")
    return content or {}


def _assign(tree: dict[str, Any], dotted: str, value: Any) -> None:
    *parents, last = dotted.split(".")
    for key in parents:
        branch = tree.get(key)
        tree[key] = dict(branch) if isinstance(branch, dict) else {}
        tree = tree[key]
    tree[last] = value


def _explain(error: ValidationError) -> str:
    lines = []
    for problem in error.errors():
        key = ".".join(str(part) for part in problem["loc"])
        message = problem["msg"].removeprefix("Value error, ")
        lines.append(f"  {key}: {message}" if key else f"  {message}")
    return "\n".join(lines)
