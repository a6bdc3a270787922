"""A client that has none of our Python: it learns the service by reflection, or from the .proto."""

import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest

import cuttree
from operating import TOKEN, serving

CLIENT = """
import sys
sys.modules.update(dict.fromkeys(["cuttree", "cuttree_core", "cuttree_proto", "cuttree_server"]))  # unimportable

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

address, token, compiled = sys.argv[1:]
channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
metadata = [("authorization", f"Bearer {token}")]
if compiled:
    [file] = descriptor_pb2.FileDescriptorSet.FromString(open(compiled, "rb").read()).file
else:
    from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

    ask = reflection_pb2.ServerReflectionRequest
    questions = iter([ask(list_services=""), ask(file_containing_symbol="cuttree.v1.CutTree")])
    stub = reflection_pb2_grpc.ServerReflectionStub(channel)
    listing, found = stub.ServerReflectionInfo(questions, metadata=metadata)
    assert {"cuttree.v1.CutTree", "grpc.health.v1.Health"} <= {s.name for s in listing.list_services_response.service}
    file = descriptor_pb2.FileDescriptorProto.FromString(found.file_descriptor_response.file_descriptor_proto[0])
pool = descriptor_pool.DescriptorPool()
pool.Add(file)


def call(name, *requests):
    method = pool.FindMethodByName(f"cuttree.v1.CutTree.{name}")
    Request, Reply = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
    send = channel.stream_stream(f"/cuttree.v1.CutTree/{name}", Request.SerializeToString, Reply.FromString)
    return list(send((json_format.ParseDict(request, Request()) for request in requests), metadata=metadata))[-1]


def edges(tails, heads, *weights):
    return {"tails": {"texts": list(tails)}, "heads": {"texts": list(heads)}, "weights": {"decimals": list(weights)}}


def show():
    reply = call("MinCutValue", {"graph": "net", "source": {"text": "a"}, "sink": {"text": "b"}})
    print(reply.revision, reply.value.units / 10**reply.value.scale)


header, end = {"header": {"graph": "net"}}, {"end": {}}
call("CreateGraph", header, {"edges": edges("aac", "bcb", "0.7", "0.1", "0.1")}, end)
show()
call("UpdateGraph", header, {"add": edges("a", "b", "1.5")}, end)
show()
"""


def protoc():
    generator = Path(__file__).parents[2] / ".venv" / "stubs" / "bin" / "python"
    if generator.exists():
        return [generator, "-m", "grpc_tools.protoc"]
    return [shutil.which("protoc") or pytest.skip("needs protoc, or the one that `make stubs` installs")]


@pytest.mark.parametrize("way", ["reflection", "proto"])
def test_it_loads_queries_and_updates(tmp_path, way):
    compiled = ""
    if way == "proto":
        compiled = tmp_path / "cuttree.bin"
        (tmp_path / "cuttree.proto").write_bytes((files("cuttree_proto.v1") / "cuttree.proto").read_bytes())
        subprocess.run(
            [*protoc(), "-I.", f"--descriptor_set_out={compiled}", "cuttree.proto"], cwd=tmp_path, check=True
        )
    with serving(tmp_path, token=TOKEN) as server:
        command = [sys.executable, "-I", "-c", CLIENT, server.address, TOKEN, compiled]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.stdout == "1 0.8\n2 2.3\n", done.stderr
        with cuttree.connect(server.address, token=TOKEN) as db:
            assert db.graph("net").min_cut_value("a", "b") == 2.3
