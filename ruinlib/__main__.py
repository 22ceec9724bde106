import sys

from ruinlib.study.cli import main

sys.exit(main())
