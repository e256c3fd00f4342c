"""Hiding passwords in text that is shown or stored."""

import re
from urllib.parse import quote, unquote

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


def redact_secrets_of(url: str, text: str) -> str:
    """Also hide this URL's passwords where they stand alone, as a driver may quote them."""
    for pattern in (_IN_USER, _IN_QUERY):
        for _, secret in pattern.findall(url):
            for form in filter(None, (secret, unquote(secret), quote(secret, safe=""))):
                text = text.replace(form, "***")
    return redact(text)
