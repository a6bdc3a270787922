"""`python -m cuttree` is the command line."""

import sys

from cuttree._cli import program

sys.exit(program())
