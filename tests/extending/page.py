"""The program in docs/extending.md."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"
PROGRAM = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL))
# Without the calls that follow each class.
DEFINITIONS = "\n\n\n".join(
    [PROGRAM.partition("rng =")[0], *re.findall(r"@tv\.register.*?(?=\n\n\n)", PROGRAM, re.DOTALL)]
)


def executed(text):
    """As a notebook runs it."""
    names = {"__name__": "__main__"}
    exec(compile(text, str(PAGE), "exec"), names)
    return names


def classes():
    names = executed(DEFINITIONS)
    return names["Fibres"], names["CondatVu"]
