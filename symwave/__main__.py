"""`python -m symwave` is the command `symwave`."""

import sys

from symwave.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
