"""``python -m firesteer``."""

import sys

from firesteer.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
