"""`python -m fdisac`."""

import sys

from fdisac.cli import main

if __name__ == "__main__":
    sys.exit(main())
