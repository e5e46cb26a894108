import sys

from deepc_ros.cli.main import main

sys.exit(main())
