"""`python -m pyfwent`."""

import sys

from pyfwent.cli import main

if __name__ == "__main__":
    sys.exit(main())
