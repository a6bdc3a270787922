"""Run as a script: loads the kernels once, then forks a real server for each order on standard input.

An order is a line of JSON, `[path, address, trap]`, answered by `[process id, address]`. The line after it has that
server killed with SIGKILL. With a trap `[place, count]`, the server sends itself SIGKILL on its way out of that place
for the count-th time.
"""

import itertools
import json
import os
import pkgutil
import signal
import sys
import traceback

from cuttree_core.api.warm_up import warm_up
from cuttree_server.server import Server
from cuttree_server.service import Service


def set_trap(place, count):
    owner, _, name = place.rpartition(".")
    owner, calls = pkgutil.resolve_name(owner), itertools.count(1)
    original = getattr(owner, name)

    def trapped(*arguments, **options):
        result = original(*arguments, **options)
        if next(calls) == count:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, name, trapped)


def serve(path, address, trap):
    try:
        if trap:
            set_trap(*trap)
        with Service(path, threads=1) as service, Server(service, address) as server:
            print(json.dumps([os.getpid(), server.address]), flush=True)
            server.wait()
    except BaseException:
        print(json.dumps([None, traceback.format_exc()]), flush=True)
    finally:
        os._exit(0)


if __name__ == "__main__":
    warm_up()
    while order := sys.stdin.readline():
        if not (child := os.fork()):
            serve(*json.loads(order))
        sys.stdin.readline()
        os.kill(child, signal.SIGKILL)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
