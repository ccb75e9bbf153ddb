"""Runs gr_onebit's commands in forks of one process, which saves each half a second of imports.

Each line on stdin asks for one command, and is answered on stdout with its exit status.
"""

import json
import os
import signal
import sys

from gnuradio.onebitprecoder.cli import main, parser  # noqa: F401


def become_command(words, folder, environment, outputs, timeout):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    sys.argv, sys.path[0] = ["gr_onebit", *words], folder
    signal.alarm(timeout)
    sys.exit(main())


for line in sys.stdin:
    child = os.fork()
    if not child:
        become_command(**json.loads(line))
    _, status = os.waitpid(child, 0)
    print(os.waitstatus_to_exitcode(status), flush=True)
