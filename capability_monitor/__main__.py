"""`python -m capability_monitor` is the `capability-monitor` command."""

import sys

from capability_monitor.cli.main import main

sys.exit(main())
