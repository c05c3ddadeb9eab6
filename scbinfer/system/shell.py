"""Commands that are printed for the user to paste."""

import os
import re
import shlex
import sys
from itertools import groupby

from scbinfer.system.files import as_text


def command(words: list[str]) -> str:
    """The words as one line of printable text, quoted for the shells of this system."""
    return " ".join(map(_for_windows if sys.platform == "win32" else _for_posix, words))


def _for_posix(word: str) -> str:
    """printf spells out the bytes that cannot be shown. It would lose a line break, which stays."""
    parts = []
    for shown, letters in groupby(word, lambda letter: letter.isprintable() or letter == "\n"):
        text = "".join(letters)
        if shown:
            parts.append(shlex.quote(text))
        else:
            octal = "".join(f"\\{byte:03o}" for byte in os.fsencode(text))
            parts.append(f"\"$(printf '{octal}')\"")
    return "".join(parts) or "''"


def _for_windows(word: str) -> str:
    """Double quotes, which cmd.exe and PowerShell both know."""
    word = as_text(word)
    if re.fullmatch(r"[\w.\\/:+=-]+", word) and not re.match(r"-[^-].*[.:]", word):
        return word
    if re.search(r"[`“”„]|\$[\w({$?^:]", word):
        # PowerShell acts on these between double quotes. No spelling suits both shells, so it wins.
        return "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"  # noqa: RUF001
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
