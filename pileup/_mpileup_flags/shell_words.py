"""Cut shell text into commands and their words. Nothing is run, and no variable is expanded.

`shlex` cannot do this: it does not tell a quoted `;` from a bare one, nor know redirections.
"""

from __future__ import annotations

import re
import sys

_BETWEEN_WORDS = re.compile(r"(?:[ \t\r]|\\\r?\n|#[^\n]*)*")
# `<ref.fa>` is a manual's placeholder, and `<(` starts a command.
_REDIRECTION = re.compile(r"\d*(?:&>>?|[<>]&|>[>|]|<<<?|>(?!\()|<(?!\(|[^\s<>(]+>(?!\S)))")
_PIECE = re.compile(
    r"""
      \$'(?P<escapes>(?:\\.|[^'\\])*)'
    | '(?P<single>[^']*)'
    | "(?P<double>(?:\\.|[^"\\])*)"
    | \\\r?\n
    | \\(?P<escaped>.)
    | (?P<plain>`[^`]*`|\$\{[^}]*\}|<[^\s<>(]+>(?!\S)|[<>](?=\()|[^ \t\r\n|&;<>('"`\\])
    """,
    re.VERBOSE | re.DOTALL,
)
_PIECE_ON_WINDOWS = re.compile(r""""(?P<single>[^"]*)"|(?P<plain>\\(?!\r?\n))""")
_IN_PARENTHESES = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|\\.|[()]""", re.DOTALL)
_ESCAPE = re.compile(r"\\(?:[0-7]{1,3}|x[0-9A-Fa-f]{2}|[tnr\\'\"])")
_NEW_COMMAND = re.compile(r"\n\s*[A-Za-z_][\w-]*(?![^\s=])")


def split_commands(text: str, *, is_script: bool) -> list[list[str]]:
    """Give the words of each command, without redirections and comments.

    Whatever stands in parentheses or backquotes stays as it is, within one word. A line break is
    a blank, unless the text `is_script` and the next line starts with a program's name. On
    Windows a backslash belongs to a path, and escapes nothing but a line break.

    Raises:
        ValueError: A quotation or a parenthesis is not closed.
    """
    commands: list[list[str]] = [[]]
    at, is_redirected = 0, False
    while (at := _skip_blanks(text, at)) < len(text):
        if redirection := _REDIRECTION.match(text, at):
            at, is_redirected = redirection.end(), True
        elif text[at] in "|&;\n":
            if text[at] != "\n" or (is_script and _NEW_COMMAND.match(text, at)):
                commands.append([])
            at += 1
        else:
            word, at = _read_word(text, at)
            if not is_redirected:
                commands[-1].append(word)
            is_redirected = False
    return [words for words in commands if words]


def _skip_blanks(text: str, at: int) -> int:
    blanks = _BETWEEN_WORDS.match(text, at)
    return blanks.end() if blanks else at


def _read_word(text: str, at: int) -> tuple[str, int]:
    pieces = []
    while at < len(text):
        if text[at] == "(":
            start, at = at, _after_parentheses(text, at)
            pieces.append(text[start:at])
        elif piece := _piece_at(text, at):
            pieces.append(_unquoted(piece))
            at = piece.end()
        elif text[at] in "'\"`":
            raise ValueError("no closing quotation")
        elif text[at] == "\\":
            raise ValueError("nothing follows the last backslash")
        else:
            break
    return "".join(pieces), at


def _piece_at(text: str, at: int) -> re.Match[str] | None:
    piece = _PIECE_ON_WINDOWS.match(text, at) if sys.platform == "win32" else None
    return piece or _PIECE.match(text, at)


def _unquoted(piece: re.Match[str]) -> str:
    if piece.lastgroup is None:
        return ""
    text = piece[piece.lastgroup]
    if piece.lastgroup == "escapes":
        return _ESCAPE.sub(lambda escape: escape[0].encode().decode("unicode_escape"), text)
    return re.sub(r'\\\n|\\([$`"\\])', r"\1", text) if piece.lastgroup == "double" else text


def _after_parentheses(text: str, at: int) -> int:
    depth = 0
    for found in _IN_PARENTHESES.finditer(text, at):
        depth += (found[0] == "(") - (found[0] == ")")
        if depth == 0:
            return found.end()
    raise ValueError("no closing parenthesis")
