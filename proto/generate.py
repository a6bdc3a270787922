"""Generate the typed stubs from cuttree.proto. Run it with a Python that has proto/requirements.txt installed."""

import argparse
import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SOURCE = "cuttree_proto/v1/cuttree.proto"


def require_pinned_generator() -> None:
    for line in (ROOT / "requirements.txt").read_text().splitlines():
        name, pinned, version = line.partition("==")
        if pinned and [found.version for found in metadata.distributions(name=name)][:1] != [version]:
            sys.exit(f"The stubs need {line}; run `make stubs`, which installs proto/requirements.txt on its own.")


def generate() -> dict[Path, bytes]:
    """Each stub's contents, by its path under ROOT."""
    scripts = Path(sysconfig.get_path("scripts"))
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I."]
        command += [f"--plugin=protoc-gen-{name}={scripts / f'protoc-gen-{name}'}" for name in ("mypy", "mypy_grpc")]
        command += [f"--python_out={folder}", f"--grpc_python_out={folder}"]
        command += [f"--mypy_out=quiet:{folder}", f"--mypy_grpc_out=quiet:{folder}"]
        if subprocess.run([*command, SOURCE], cwd=ROOT).returncode:
            sys.exit(f"{SOURCE} does not compile.")
        return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.py*")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a stub is out of date")
    check = parser.parse_args().check
    require_pinned_generator()
    for path, contents in generate().items():
        target = ROOT / path
        if not check:
            target.write_bytes(contents)
        elif not target.exists() or target.read_bytes() != contents:
            sys.exit(f"proto/{path} does not match {SOURCE}; run `make stubs`.")


if __name__ == "__main__":
    main()
