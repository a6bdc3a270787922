"""`python -m cuttree` is the command line."""

import sys

from cuttree._cli import main

sys.exit(main())
