"""XPath's regular expressions, which SPARQL and SHACL use, as RE2. What it cannot say raises ValueError."""

import re

FLAGS = "imsxq"
# In XPath these classes cover all scripts; in RE2, only ASCII.
_CLASSES = {"d": r"\p{Nd}", "w": r"\p{L}\p{M}\p{N}_"}
_PARTS = re.compile(r"\\.|\[\^?(?:\\.|[^\]\\])*\]|.", re.DOTALL)


def options_for_re2(flags: str) -> str:
    return "(?" + "".join(flag for flag in "ims" if flag in flags) + ")"


def for_re2(pattern: str, flags: str) -> str:
    """Of the flags, this heeds only x."""

    def translate(part: re.Match[str]) -> str:
        text = part[0]
        if text.startswith("["):
            if re.search(r"(?<!\\)-\[", text):
                raise ValueError("subtraction of character classes in a regular expression is not supported")
            return re.sub(r"\\(.)", lambda escape: _CLASSES.get(escape[1], escape[0]), text)
        if text[0] == "\\" and text[1:].lower() in _CLASSES:
            return f"[{'^' * text[1].isupper()}{_CLASSES[text[1].lower()]}]"
        if re.fullmatch(r"\\[1-9]", text):
            raise ValueError("a back-reference in a regular expression is not supported")
        return "" if "x" in flags and text.isspace() else text

    return _PARTS.sub(translate, pattern)


def checked_for_re2(pattern: str, flags: str) -> str:
    """With all its flags, and known to compile."""
    import pyarrow.compute as pc

    if not set(flags) <= set(FLAGS):
        raise ValueError(f"its flags must be among {', '.join(FLAGS)}")
    body = "".join(f"\\x{{{ord(each):x}}}" for each in pattern) if "q" in flags else for_re2(pattern, flags)
    pc.match_substring_regex("", whole := options_for_re2(flags) + body)
    return whole
