"""Procedure 1.2 against a real user agent, in a network namespace that holds only loopback."""

import json
import subprocess
import sys
from pathlib import Path

from tests.conftest import missing


def isolation(program):
    """A command prefix. Root may lack user namespaces, and anyone else needs one."""
    script = f'{program("ip")} link set lo up && exec "$@"'
    for options in (["--net"], ["--map-root-user", "--net"]):
        prefix = [program("unshare"), *options, "sh", "-c", script, "sh"]
        if not subprocess.run([*prefix, "true"], capture_output=True).returncode:
            return prefix
    return missing("needs permission to make a network namespace")


def test_baresip_passes_call_control(program, tmp_path):
    program("baresip")
    isolated = isolation(program)
    operator = [sys.executable, Path(__file__).with_name("baresip_operator.py"), tmp_path]
    run = subprocess.run([*isolated, *operator], capture_output=True, text=True, timeout=400)
    assert run.returncode == 0, run.stderr
    verdicts = {part["id"]: part["verdict"] for part in map(json.loads, run.stdout.splitlines())}
    parts = "1.2.1", "1.2.2", "1.2.3a", "1.2.3b", "1.2.3c"
    assert verdicts == dict.fromkeys(parts, "pass"), run.stderr
