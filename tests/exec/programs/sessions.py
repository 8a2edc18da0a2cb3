"""Each request builds small objects and drops them, but for a few that pin the arenas of Python's own allocator."""
import os
import socket
import sys

path = sys.argv[1]
with socket.socket(socket.AF_UNIX) as own:
    if len(sys.argv) > 2:
        own.connect(path)
        sys.exit(own.recv(2) != b'ok')
    if os.path.exists(path):
        os.unlink(path)
    own.bind(path)
    own.listen()
    while True:
        client, _ = own.accept()
        rows = [('widget %d ' % i) * 12 for i in range(300_000)]
        audit = rows[::3000]
        del rows
        client.sendall(b'ok')
        client.close()
