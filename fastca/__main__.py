import sys

from fastca.cli import main

sys.exit(main())
