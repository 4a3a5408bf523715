"""Making a user's text, such as a name or a path, stay text in generated code."""

import os

_LATEX_ESCAPES = str.maketrans(
    {each: "\\" + each for each in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
)


def ascii_line(text: object) -> str:
    """The text as one line of printable ASCII. Any other character is named, as in ``<U+00E9>``."""
    return "".join(each if " " <= each <= "~" else f"<U+{ord(each):04X}>" for each in str(text))


def cpp_comment(text: object) -> str:
    """Text that can follow ``//``, or stand within ``/* */``, and can neither end the comment nor extend it."""
    # A backslash, or the trigraph for one, would join the next line to this one.
    line = ascii_line(text).replace("\\", "<U+005C>").replace("??/", "??<U+002F>")
    return line.replace("*/", "*<U+002F>").replace("/*", "/<U+002A>")


def cpp_string(text: str | os.PathLike[str]) -> str:
    """A C++ string literal, with its quotes, that holds the bytes by which the file system knows this text."""
    # An octal escape ends after three digits, where a hexadecimal one would swallow the letters that follow.
    plain = set(range(ord(" "), ord("~") + 1)) - set(b'"\\?')
    return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in os.fsencode(text)) + '"'


def latex_words(text: object) -> str:
    """Text that LaTeX sets as it stands, in a paragraph or a caption, with no package."""
    return ascii_line(text).translate(_LATEX_ESCAPES)
