"""Read a rebuilt shard into a file: receiver.py IP PORT OUT_FILE SHARD_BYTES PAYLOAD_BYTES."""
import socket
import sys
from pathlib import Path

ip, port, out_file, shard_bytes, payload_bytes = sys.argv[1:]
length, record = int(shard_bytes), int(payload_bytes) + 8
with socket.create_connection((ip, int(port))) as connection, connection.makefile("rb") as reader:
    connection.sendall(b"rebuild, please\n")
    stream = reader.read()
offsets = range(0, len(stream), record)
if len(stream) % record or len(offsets) * (record - 8) < length:
    sys.exit(f"the stream is short: {len(stream)} bytes")
if any(int.from_bytes(stream[at:at + 8], "big") != at for at in offsets):
    sys.exit("a record's offset is wrong")
Path(out_file).write_bytes(b"".join(stream[at + 8:at + record] for at in offsets)[:length])
