"""Runs mcsim from this checkout, on any platform: python scripts/run.py reproduce hong_su_wang"""

import os
import signal
import subprocess
import sys

from environment import prepare, python_in

if __name__ == "__main__":
    # -P keeps the working folder off the path, as the mcsim command does.
    command = [str(python_in(prepare())), "-P", "-m", "mcsim", *sys.argv[1:]]
    if sys.platform != "win32":
        os.execv(command[0], command)
    # On Windows exec would return to the prompt at once, so wait, and leave Ctrl-C to mcsim.
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call(command))
