"""What may stand round a pasted matrix: a factor, a divisor or a transpose, as in ``[1 2; 3 4]'/500``."""

import re
from typing import NamedTuple

from smq_core.errors import ModelError
from smq_core.size_limits import check_limit

_OPENING_CALL = re.compile(r"(?:(?:np|numpy)\.)?(?:array|asarray|matrix)\(\s*$")
_CLOSING_CALL = re.compile(r"\s*(?:,\s?dtype\s?=[\w.'\" ]+)?\)")
_TRANSPOSE = re.compile(r"\s*(?:\.?['’]|\.T\b)")
_SIGN_OF_A_FACTOR = re.compile(r"(?:^|(?<=[*/^])|(?<=[0-9.][eE]))[-+]")
_SIMPLE = re.compile(r"-?[\w.]+(?:(?<=[0-9.][eE])[-+][0-9]+)?")
_HOW = "a matrix can be multiplied or divided by a number, or transposed, as in [1 2; 3 4]'/500"


class Operations(NamedTuple):
    before: str = ""  # such as "2*" or "-"
    after: str = ""  # such as "/500"
    transposed: bool = False

    def scaled(self, entry: str) -> str:
        """Return the arithmetic for one entry. It is not worked out, so it stays exact and may hold parameters."""
        if entry == "0" or not (self.before or self.after):
            return entry
        if not _SIMPLE.fullmatch(entry) or (self.before and entry.startswith("-")):
            entry = f"({entry})"
        return self.before + entry + self.after


def split_operations(text: str) -> tuple[str, Operations]:
    """Return the matrix in square brackets, without any call of ``array`` round it, and what is done to it."""
    start, end = text.find("["), text.rfind("]") + 1
    if not 0 <= start < end:
        return text, Operations()
    before, after = text[:start], text[end:]
    check_limit("expression_length", len(before + after), "the length of the text outside the brackets")
    if (opening := _OPENING_CALL.search(before)) and (closing := _CLOSING_CALL.match(after)):
        before, after = before[: opening.start()], after[closing.end() :]
    transposed = False
    while mark := _TRANSPOSE.match(after):
        after, transposed = after[mark.end() :], not transposed
    before, after = (re.sub(r"\.(?=[*/])", "", part.strip()).replace("**", "^") for part in (before, after))
    before, after = (re.sub(r"\s*([-+*/^])\s*", r"\1", part) for part in (before, after))
    if before not in ("", "-") and not (before.endswith("*") and _is_product(before[:-1])):
        raise ModelError(f'has "{before[:30]}" before its square bracket; {_HOW}.')
    if after and not (after[0] in "*/" and _is_product(after[1:])):
        raise ModelError(f'has "{after[:30]}" after its square bracket; {_HOW}.')
    return text[start:end], Operations(before, after, transposed)


def _is_product(text: str) -> bool:
    """Whether this is one term. With a sum, [1 2]/3 + 1, the zeros would not stay zero."""
    shorter = None
    while shorter != text:
        shorter, text = text, re.sub(r"\([^()]*\)", "x", text)
    return bool(re.fullmatch(r"[\w.]+(?:[*/^][\w.]+)*", _SIGN_OF_A_FACTOR.sub("", text)))
