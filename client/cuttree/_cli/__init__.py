"""The command line. `app` lists the commands; the other modules hold them and what they share."""

import gc
from collections.abc import Sequence

from cuttree._cli.terminal import plain_failures, plain_notices


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    try:
        with plain_notices(), plain_failures():
            from cuttree._cli.app import app  # here, so that Ctrl-C during the import is handled too

            app(arguments, prog_name="cuttree")
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0


def program() -> int:
    """`main` as a whole process, in which most objects come from imports and are never garbage."""
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()  # spares the collections at exit
    return status
