"""Finds text in a parameter file that YAML reads as something else unless it is in quotes."""

from __future__ import annotations

import re
from typing import Any

import yaml

_SETTING = re.compile(r"\s*(\w+): +(\S.*)")
_FIELD = re.compile(r"\{-?\w+(:[\w/^.]*)?\}")  # of a template
_SPECIAL = re.compile(r"[{*&!%@`|>,?]|- |.*?\S:(\s|$)")
_REMARK = re.compile(r"\s+# .*")
_QUOTED = re.compile(r"'([^']|'')*'|\"([^\"\\]|\\[\"\\nt])*\"")


def quoting_cure(mark: Any) -> str:
    """How to write the setting on the line of a YAML mark, or nothing if quotes are no cure."""
    found = _SETTING.fullmatch(_line(mark))
    if not found:
        return ""
    name, value = found[1], _REMARK.sub("", found[2]).strip()
    if _QUOTED.fullmatch(value) or not (_FIELD.search(value) or _SPECIAL.match(value)):
        return ""
    if value[0] == value[-1] == '"':
        value = value[1:-1]
    written = "'" + value.replace("'", "''") + "'"
    example = f", as in {name}: {written}" if len(value) < 400 and value.isprintable() else ""
    return f"put the {name if name == 'template' else 'value'} in single quotes{example}"


def loses_text(value: yaml.Node) -> bool:
    """Whether YAML took a template's braces for a mapping, or its # for a comment."""
    if isinstance(value, yaml.CollectionNode):
        return bool(value.flow_style and _FIELD.search(_line(value.start_mark)))
    rest = _line(value.end_mark)[value.end_mark.column :]
    return not getattr(value, "style", None) and bool(
        re.match(r"\s*#\S", rest) and _FIELD.search(rest)
    )


def _line(mark: Any) -> str:
    lines = (mark.buffer or "").rstrip("\0").split("\n")
    return lines[mark.line] if mark.line < len(lines) else ""
