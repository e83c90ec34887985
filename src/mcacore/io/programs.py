"""Another program's output as a source. The program ends when we do, however we end."""

import io
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

from mcacore.io.sources import PipeSource

_GRACE_S = 2
_LAST_LINES = 3
_LONGEST_LINE = 200
_PIPES: dict[str, Any] = {
    "stdin": subprocess.DEVNULL,
    "stdout": subprocess.PIPE,
    "stderr": subprocess.PIPE,
}


class Program:
    """Runs `arguments`, without a shell. `stop` also ends whatever the program has started."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._family = _Family()
        try:
            self._process = self._family.start(arguments)
        except BaseException:
            self._family.end(None)
            raise
        self._output = cast(io.BufferedReader, self._process.stdout)
        self.output = PipeSource(self._output)
        self._remarks: deque[str] = deque(maxlen=_LAST_LINES)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._stopping, self._is_stopped = threading.Lock(), False

    def stop(self) -> None:
        """End the program, and with it `output`. Any thread may call this."""
        with self._stopping:
            if not self._is_stopped:
                self._family.end(self._process)
                self._process.kill()  # in case it has left the family
                self._process.wait()
                self._is_stopped = True

    def close(self) -> str:
        """Stop reading, and say how the program ended, with its last words."""
        self._output.close()
        with suppress(subprocess.TimeoutExpired):  # its output ends a moment before it does
            self._process.wait(0.2)
        self.stop()
        self._listener.join(_GRACE_S)
        status = self._process.returncode
        ending = f"ended by signal {-status}" if status < 0 else f"exited with status {status}"
        remarks = " / ".join(list(self._remarks))
        return f'{ending}, saying "{remarks}"' if remarks else ending

    def _listen(self) -> None:
        assert self._process.stderr
        with self._process.stderr as stream:
            while line := stream.readline(_LONGEST_LINE):
                if text := line.decode(errors="replace").strip():
                    self._remarks.append(text)


if sys.platform == "win32":
    import _winapi
    import ctypes
    from ctypes import wintypes

    _EXTENDED_LIMIT_INFORMATION, _KILL_ON_JOB_CLOSE = 9, 0x2000
    _LIMITS_BYTES = 144 if sys.maxsize > 2**32 else 112
    _FLAGS_WORD = 4  # after two 64-bit times

    class _Family:
        """A job object. Windows ends its processes when our handle closes, even by our death."""

        def __init__(self) -> None:
            self._kernel = ctypes.WinDLL("kernel32", use_last_error=True)
            self._kernel.CreateJobObjectW.restype = wintypes.HANDLE
            self._job = wintypes.HANDLE(self._kernel.CreateJobObjectW(None, None))
            limits = (wintypes.DWORD * (_LIMITS_BYTES // 4))()
            limits[_FLAGS_WORD] = _KILL_ON_JOB_CLOSE
            if not self._kernel.SetInformationJobObject(
                self._job, _EXTENDED_LIMIT_INFORMATION, limits, _LIMITS_BYTES
            ):
                raise ctypes.WinError(ctypes.get_last_error())

        def start(self, arguments: Sequence[str]) -> subprocess.Popen[bytes]:
            process = subprocess.Popen(arguments, **_PIPES)
            handle = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, process.pid)
            self._kernel.AssignProcessToJobObject(self._job, wintypes.HANDLE(handle))
            _winapi.CloseHandle(handle)
            return process

        def end(self, process: subprocess.Popen[bytes] | None) -> None:
            self._kernel.CloseHandle(self._job)

else:
    _GUARD = f"trap '' HUP TERM; read line; kill -s TERM 0; sleep {_GRACE_S}; kill -s KILL 0"

    class _Family:
        """A process group, led by a shell that ends it when our pipe closes, even by our death."""

        def __init__(self) -> None:
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )

        def start(self, arguments: Sequence[str]) -> subprocess.Popen[bytes]:
            return subprocess.Popen(arguments, process_group=self._guard.pid, **_PIPES)

        def end(self, process: subprocess.Popen[bytes] | None) -> None:
            assert self._guard.stdin
            self._guard.stdin.close()
            if process:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_GRACE_S)
            with suppress(OSError):
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.wait()
