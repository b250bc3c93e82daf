"""A name in braces, as in gtex/{tissue}.gz, makes a path stand for one study for each value of that name."""

import fnmatch
import glob
import os
import re
from pathlib import Path

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import in_numerical_order

_NAME = re.compile(r"\{([A-Za-z_]\w*)\}")
_BESIDE_A_STUDY = (".tbi", ".csi", ".md5")


def names_in(path: str) -> list[str]:
    """A path that exists, or that matches files with its braces as they are, has none."""
    names = list(dict.fromkeys(_NAME.findall(path)))
    return [] if not names or Path(path).exists() or matches_of(path) else names


def values_of(path: str) -> list[str]:
    """With T2 before T10."""
    files = matches_of(_NAME.sub("*", path))
    values = {value_in(path, file) for file in files}
    return in_numerical_order(sorted(filter(None, values)))


def value_in(path: str, file: str) -> str | None:
    """The value that would make `path` match this file."""
    absolute = os.path.abspath(file)  # noqa: PTH100
    longest, shortest = (re.fullmatch(_as_regex(path, value), absolute) for value in ("[^/]+", "[^/]+?"))
    if longest and shortest and longest["value"] != shortest["value"]:
        raise InputError(
            f"{file}: in {path}, the name in braces could be {shortest['value']} or {longest['value']}. Spell out more "
            "of the text between it and the *."
        )
    return longest and longest["value"]


def with_value(path: str, value: str) -> str:
    text = glob.escape(value) if glob.has_magic(path) else value
    return os.path.expanduser(_NAME.sub(lambda _: text, path))  # noqa: PTH111


def matches_of(pattern: str) -> list[str]:
    files = glob.glob(os.path.expanduser(pattern))  # noqa: PTH111, PTH207
    return [file for file in files if not file.endswith(_BESIDE_A_STUDY)]


def _as_regex(path: str, value: str) -> str:
    """If the name stands twice, it has the same value in both places."""
    path = os.path.expanduser(path)  # noqa: PTH111
    path = os.path.normpath(Path(glob.escape(str(Path.cwd())), path))
    before, *after = (fnmatch.translate(text)[:-2] for text in _NAME.split(path)[::2])
    return f"{before}(?P<value>{value}){'(?P=value)'.join(after)}"
