"""Hiding passwords in text that is shown or stored."""

import re

# Up to the last @, since people do not always escape the ones in a password.
_IN_USER = re.compile(
    r"(://[^:/\s]*:)"
    r"(?!\d+(?:/[^\s@]*)?[,.)'\"]*(?:\s|$))"  # Not a port.
    r"((?:(?!://|\"[,:}\]])\S)*(?=@)|(?:(?!://)[^@\"\n])*(?=@))"
)
_IN_QUERY = re.compile(
    r"((?:password|passwd|pwd|secret|token)(?:=|%3D))(\{[^}]*\}|(?:(?!%3B)[^&\s\"])+)",
    re.IGNORECASE,
)


def redact(text: str) -> str:
    """Hide the passwords in any URLs in a text."""
    return _IN_USER.sub(r"\1***", _IN_QUERY.sub(r"\1***", text))
