"""The command line. Its commands call the public API, whose answers they ask for in printable form."""

import gc
import sys
from collections.abc import Sequence

from cuttree._cli.terminal import plain_failures, plain_notices


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    try:
        with plain_notices(), plain_failures():
            from cuttree._cli.app import make_app  # here, so that Ctrl-C during the import is handled too

            words = sys.argv[1:] if arguments is None else arguments
            make_app(words[0] if words else None)(arguments, prog_name="cuttree")
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0


def program() -> int:
    """`main` as a whole process, in which most objects come from imports and are never garbage."""
    gc.set_threshold(300_000)
    status = main()
    gc.freeze()  # spares the collections at exit
    return status
