"""Print params.yaml at its defaults: `python -m shelfcast.settings.template`."""

import json
import textwrap
from collections.abc import Iterator
from typing import Literal, get_args, get_origin

import yaml

from shelfcast.settings.root import Settings
from shelfcast.settings.section import Section


def default_params() -> str:
    """Every key with its default and its description."""
    return "\n".join([*_comment(Settings.__doc__, ""), "", *_lines(Settings(), "")]) + "\n"


def _lines(section: Section, indent: str) -> Iterator[str]:
    values = section.model_dump(mode="json")
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        if isinstance(value, Section):
            if not indent:
                yield ""
            yield from _comment(field.description or value.__doc__, indent)
            yield f"{indent}{key}:" + ("" if values[key] else " {}")
            yield from _lines(value, indent + "  ")
            continue
        yield from _comment(field.description, indent)
        is_choice = get_origin(field.annotation) is Literal
        choices = f"  # {' | '.join(map(str, get_args(field.annotation)))}" if is_choice else ""
        yield f"{indent}{key}: {_inline(values[key])}{choices}"


def _inline(value: object) -> str:
    # DVC reads YAML 1.2 and PyYAML 1.1; they differ on words such as `off`, so those get quotes.
    plain = isinstance(value, str) and value[:1].isalpha() and yaml.safe_load(value) == value
    return str(value) if plain else json.dumps(value)


def _comment(text: str | None, indent: str) -> list[str]:
    prefix = f"{indent}# "
    words = " ".join((text or "").split())
    return textwrap.wrap(words, 100, initial_indent=prefix, subsequent_indent=prefix)


if __name__ == "__main__":
    print(default_params(), end="")
