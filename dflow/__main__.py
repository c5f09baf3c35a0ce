import sys

from dflow.cli.main import main

sys.exit(main())
