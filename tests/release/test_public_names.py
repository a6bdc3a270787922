"""A program written against a release keeps working in every later one."""

import pytest
from google.protobuf import descriptor_pb2

import cuttree
from cuttree._cli.commands import COMMANDS, Task
from cuttree_proto.v1 import cuttree_pb2
from release import public_names
from release.public_names import broken, current, recorded


def test_nothing_public_has_gone_away():
    assert broken(recorded(), current()) == []


def test_what_is_newly_public_is_recorded():
    assert sorted(current() - recorded()) == [], "make it private, or run: python tests/release/public_names.py"


def test_a_lost_name_or_command_is_noticed(monkeypatch):
    current()  # which imports every command
    monkeypatch.delattr(cuttree.Cut, "exact")
    monkeypatch.setitem(COMMANDS, Task.STORE, dict(COMMANDS[Task.STORE]))  # a copy, so that the order is restored too
    del COMMANDS[Task.STORE]["drop"]
    lost = broken(recorded(), current())
    assert {"python cuttree.Cut.exact", "command cuttree drop --db VALUE"} <= set(lost)
    assert all("Cut.exact" in line or "cuttree drop" in line for line in lost)


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b=1, c=2, *, d=3: None, False),
        (lambda a=0, b=1: None, False),
        (lambda a: None, True),
        (lambda a, b=2: None, True),
        (lambda a, *, b=1: None, True),
        (lambda a, c=2, b=1: None, True),
        (lambda a, b=1, *, c: None, True),
        (lambda x, b=1: None, True),
    ],
)
def test_arguments_may_only_be_added(later, breaks):
    promised, offered = (set(public_names.function_lines("f", f)) for f in (lambda a, b=1: None, later))
    assert bool(broken(promised, offered)) == breaks


def test_a_renumbered_field_is_noticed():
    file = descriptor_pb2.FileDescriptorProto.FromString(cuttree_pb2.DESCRIPTOR.serialized_pb)
    promised = set(public_names.proto_lines(file))
    next(message for message in file.message_type if message.name == "GraphRequest").field[0].number = 9
    assert broken(promised, set(public_names.proto_lines(file))) == ["field cuttree.v1.GraphRequest.graph = 1 string"]
