"""Replaces the no-break spaces that text copied from a web page or a document has where YAML needs ordinary ones."""

from __future__ import annotations

import re

_NO_BREAK = "\u00a0\u2007\u2009\u202f"
_TO_SPACES = str.maketrans(_NO_BREAK, " " * len(_NO_BREAK))
_QUOTED = r"""(?<!\w)(?:"[^"]*"|'[^']*')"""
_INDENT_AND_KEY = re.compile(rf"\s*(?:-\s+)*(?:(?P<key>{_QUOTED}|[^\s:#{{\[\"'][^:#]*):\s+)?")
_GAP = re.compile(rf"{_QUOTED}|\s+")
_QUOTED_OR_COMMENT = re.compile(rf"{_QUOTED}|(?:^|\s)#.*")


def with_ordinary_spaces(text: str) -> str:
    """`text`, of the same length, with ordinary spaces around its keys and values. Those inside them are kept."""
    if text == text.translate(_TO_SPACES):
        return text
    lines = []
    depth = 0  # of the {…} and […] that are open
    for line in text.split("\n"):
        start = _INDENT_AND_KEY.match(line)
        assert start is not None, "every part of the pattern is optional"
        value = line[start.end() :]
        in_flow = depth > 0 or re.match(r"(?:&\S+\s+)?[{\[]", value) is not None
        if in_flow:
            bare = _QUOTED_OR_COMMENT.sub("", line)
            depth += sum(map(bare.count, "{[")) - sum(map(bare.count, "}]"))
        lines.append(_replace_gaps(start[0], ":-", ":") + _replace_in_value(value, in_flow))
    return "\n".join(lines)


def _replace_in_value(value: str, in_flow: bool) -> str:
    return _replace_gaps(value, ",:{}[]\"'", ",:{}[]#") if in_flow else _replace_gaps(value, "", "#")


def _replace_gaps(text: str, after: str, before: str) -> str:
    """Replaces the gaps at either end of `text`, and those that come `after` or `before` one of some characters."""

    def replace(gap: re.Match[str]) -> str:
        if not gap[0].isspace():
            return gap[0]
        is_at_an_end = gap.start() == 0 or gap.end() == len(text)
        is_outside = is_at_an_end or text[gap.start() - 1] in after or text[gap.end()] in before
        return gap[0].translate(_TO_SPACES) if is_outside else gap[0]

    return _GAP.sub(replace, text)
