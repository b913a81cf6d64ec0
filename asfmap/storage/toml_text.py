"""Reading users' TOML, and writing values as TOML for messages and a drafted ``survey.toml``."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

# tomllib has no limits of its own. A dotted key costs it the square of its parts, each table takes
# nearly a kilobyte, and brackets are followed by recursion.
_DEEPEST = 16  # our deepest key has five parts
_MOST_MARKS = 200_000  # of keys, values and tables; some 10,000 tracks
_LONGEST_WORD = 1000  # Python refuses to print a far longer whole number
# Each kind also matches where it is never closed, so that no text is searched twice.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)


class TomlLimitError(ValueError):
    """The text is refused before it is parsed. The message is a clause."""


def parse_toml(text: str) -> dict[str, Any]:
    """The keys of a text, in a time and memory that are bounded. Bad text is a `ValueError`."""
    bare = _TEXT_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)

    def refusal(position: int, problem: str) -> TomlLimitError:
        line = bare.count("\n", 0, position) + 1
        return TomlLimitError(f"line {line} has {problem}")

    if sum(map(bare.count, ".,=[{")) > _MOST_MARKS:
        raise TomlLimitError(f"it has over {_MOST_MARKS:,} keys, values and tables")
    if found := re.search(rf"(?:\.[\w \t-]*+){{{_DEEPEST}}}", bare):
        raise refusal(found.start(), f"a key of over {_DEEPEST} parts")
    if found := re.search(rf"\b\w{{{_LONGEST_WORD + 1}}}", bare):
        raise refusal(found.start(), f"a key or number of over {_LONGEST_WORD:,} characters")
    depth = 0
    for found in re.finditer(r"[][{}]", bare):
        depth += 1 if found[0] in "[{" else -1
        if depth > _DEEPEST:
            raise refusal(found.start(), f"over {_DEEPEST} open brackets")
    return tomllib.loads(text)


def toml_value(value: object) -> str:
    """A value on one line. Users' text stays text, whatever it holds.

    >>> print(toml_value({"columns": {"time": 1, "toa_9930.W": 'TOA "2"'}, "skip": ("a", True)}))
    { columns = { time = 1, "toa_9930.W" = "TOA \\"2\\"" }, skip = ["a", true] }
    """
    if isinstance(value, Mapping):
        pairs = (f"{_key(str(key))} = {toml_value(each)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, str):
        text = re.sub(r'["\\]', r"\\\g<0>", value)
        text = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda code: f"\\u{ord(code[0]):04x}", text)
        return '"' + re.sub(r"[\ud800-\udfff]", "?", text) + '"'
    return str(value).lower()


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)
