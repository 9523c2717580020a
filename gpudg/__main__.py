import sys

from gpudg.cli import main

sys.exit(main())
