"""Serve one shard as a stream of records: sender.py IP PORT SHARD_FILE STRIPE_BYTES PAYLOAD_BYTES."""
import socket
import sys
from pathlib import Path

ip, port, shard_file, stripe_bytes, payload_bytes = sys.argv[1:]
shard, size = Path(shard_file).read_bytes(), int(payload_bytes)
with socket.create_server((ip, int(port))) as server:
    print("listening", flush=True)
    connection, _ = server.accept()
with connection, connection.makefile("rb") as request:
    print(request.readline().decode().removesuffix("\n"), flush=True)
    for n, start in enumerate(range(0, int(stripe_bytes), size)):
        payload = shard[start:start + size].ljust(size, b"\0")
        connection.sendall((n * (size + 8)).to_bytes(8, "big") + payload, socket.MSG_EOR)
