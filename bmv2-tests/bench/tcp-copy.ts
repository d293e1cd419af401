/**
 * The rival of the `hosts` benchmark: a file copied over TCP with Node's streams, with SHA-256 at the receiver.
 * `tcp-copy.ts send IP FILE` serves the file to every caller. `tcp-copy.ts receive IP FILE` fetches it on each SIGUSR2.
 */
import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream/promises";

const PORT = 5001;
/** Node's default of 64 KiB would make it an easier rival. */
const highWaterMark = 1024 * 1024;

const [role, ip = "", file = ""] = process.argv.slice(2);
const log = (entry: object): void => console.error(JSON.stringify(entry));

async function receive(): Promise<void> {
  const hash = createHash("sha256");
  const socket = connect(PORT, ip).on("data", (bytes) => hash.update(bytes));
  await pipeline(socket, createWriteStream(file, { highWaterMark, flush: true }));
  log({ msg: "copied", sha256: hash.digest("hex") });
}

if (role === "send") {
  const server = createServer((socket) => pipeline(createReadStream(file, { highWaterMark }), socket));
  server.listen(PORT, ip, () => log({ msg: "listening" }));
} else {
  process.on("SIGUSR2", receive);
  setInterval(() => {}, 60_000);
  log({ msg: "listening" });
}
