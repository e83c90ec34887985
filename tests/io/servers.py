"""Stand-ins for SDR programs, on loopback ports that the system picks."""

import socket
import struct
import threading
from contextlib import contextmanager

LOOPBACK = "127.0.0.1"


@contextmanager
def tcp_server(*sessions):
    """Yield HOST:PORT. Each session is a function that serves one connection, in turn."""
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(60)

        def serve():
            for session in sessions:
                with server.accept()[0] as connection:
                    session(connection)

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"{LOOPBACK}:{server.getsockname()[1]}"
        finally:
            thread.join()


def sending(data):
    return lambda connection: connection.sendall(data)


def dongle(data, commands, count):
    """An rtl_tcp session, which appends the `count` commands that it gets to `commands`."""

    def session(connection):
        connection.sendall(b"RTL0" + struct.pack(">II", 5, 29))
        with connection.makefile("rb") as incoming:
            commands.append(dict(struct.iter_unpack(">Bi", incoming.read(5 * count))))
        connection.sendall(data)

    return session


def free_port(kind):
    with socket.socket(type=kind) as holder:
        holder.bind((LOOPBACK, 0))
        return holder.getsockname()[1]
