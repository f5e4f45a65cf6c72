"""`python -m aos_simpy`."""

import sys

from aos_simpy._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
