"""Mangled requests for every call get an answer or a clear refusal. fuzzing.py says how to run it for longer."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from cuttree_proto.v1 import cuttree_pb2 as pb


@pytest.mark.skipif(sys.platform != "linux", reason="caps another process's memory")
def test_every_call():
    done = subprocess.run([sys.executable, Path(__file__).with_name("fuzzing.py")], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    both_ways = re.findall(r"^(\w+) [1-9]\d* answered [1-9]\d* refused$", done.stdout, re.MULTILINE)
    assert both_ways == list(pb.DESCRIPTOR.services_by_name["CutTree"].methods_by_name)
