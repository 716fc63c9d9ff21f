"""Check that this Python imports an installed firesteer that holds every file of the checkout's package."""

import subprocess
import sys
from pathlib import Path

import firesteer

packages = Path(firesteer.__file__).parent.parent
assert packages.is_relative_to(sys.prefix), f"firesteer came from {packages}"
listing = ["git", "-C", sys.argv[1], "ls-tree", "-r", "--name-only", "HEAD", "firesteer"]
absent = [name for name in subprocess.check_output(listing, text=True).split() if not (packages / name).exists()]
assert not absent, f"the package lacks {absent}"
