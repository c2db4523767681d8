"""Quoting for Hydra's override grammar and for the shell."""

import shlex


def quoted(text: str) -> str:
    """`text` as an override's value that Hydra reads back unchanged."""
    # A run from Python has no other use for Hydra.
    from hydra.core.override_parser.types import Quote, QuotedString

    return QuotedString(text.replace("${", r"\${"), Quote.single).with_quotes()


def shell_word(word: str) -> str:
    """Quote for a POSIX shell, in double quotes where that reads better."""
    plain_inside_double_quotes = not set(word) & set('"$`\\!')
    return f'"{word}"' if "'" in word and plain_inside_double_quotes else shlex.quote(word)
