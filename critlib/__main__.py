import sys

from critlib.cli import main

sys.exit(main())
