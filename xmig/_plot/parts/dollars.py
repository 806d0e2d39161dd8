"""Dollar signs, any two of which Matplotlib would take for the ends of a formula."""

import re

_BARE = re.compile(r"(?<!\\)\$")
# It has some markup, and neither end looks like the sign of an amount.
_FORMULA = re.compile(r"(?<!\\)\$(?=[^$]*[\\^_])[^\s\d$](?:[^$]*[^\s$])?\$(?!\d)")


def literal(text: str) -> str:
    """Escape the dollar signs that are not yet escaped."""
    return _BARE.sub(r"\\$", text)


def with_formulas(title: str) -> str:
    """Escape a title's dollar signs, except in lines where all enclose formulas, as ``$R^2$``."""
    return "\n".join(line if _is_math(line) else literal(line) for line in title.split("\n"))


def _is_math(line: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    if not _BARE.search(line) or _BARE.search(_FORMULA.sub("", line)):
        return False
    try:
        MathTextParser("path").parse(line)
    except ValueError:
        return False
    return True
