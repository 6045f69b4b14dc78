"""Progress and warnings. The command line sends them to standard error; a program configures `logging`."""

import logging

log = logging.getLogger("pgeco")
