/** Writes a file to a chain of replicas, as a client of the controller. */
import { createHash } from "node:crypto";
import { constants, open } from "node:fs/promises";
import { networkInterfaces } from "node:os";
import { at } from "../../core/arrays.js";
import { MAX_BLOCK_BYTES, PACKET_BYTES } from "../../core/chain.js";
import { unlessAborted, within } from "../../core/deferred.js";
import { causeOf, codeOf, InputError, messageOf, NetecError, quote } from "../../core/errors.js";
import type { Write__Output as Write } from "../../core/generated/netec/v1/Write.js";
import { didYouMean } from "../../core/schema.js";
import { type Teardown, withTeardown } from "../../core/teardown.js";
import { formatBytes } from "../../core/units.js";
import { type Block, writeChain } from "../../hosts/chain/writer.js";
import { portOf, systemTcp, type TcpStack } from "../../hosts/tcp/stack.js";
import type { ControllerClient } from "./client.js";

/** How long a write that is over waits for the controller to have cleared up. */
const CLEARING_MS = 5000;

export interface HashedBlock extends Block {
  readonly sha256: string;
}

export interface WriteOptions {
  readonly replicas: readonly { readonly host: string; readonly path: string }[];
  /** This machine's name in the fabric. The default is the host that has one of its addresses. */
  readonly client?: string;
  readonly mirror?: boolean;
  readonly overwrite?: boolean;
  readonly tcp?: TcpStack;
  readonly signal?: AbortSignal;
  readonly onNotice?: (notice: string) => void;
  readonly onProgress?: (bytes: number, totalBytes: number) => void;
}

/** The keys here are the command's JSON. */
export interface WriteReport {
  readonly bytes: number;
  readonly sha256: string;
  readonly replicas: WriteOptions["replicas"];
  /** Whether the switches had rules for the attempt that succeeded, when it began. */
  readonly mirrored: boolean;
  readonly notices: readonly string[];
  /** From the first request to the last acknowledgement. */
  readonly seconds: number;
}

/** The replicas are told the SHA-256 beforehand, so the file is read twice. */
export async function openBlock(path: string, teardown: Teardown, signal?: AbortSignal): Promise<HashedBlock> {
  const refuse = (cause: string): never => {
    throw new InputError(`${path}: ${cause}`);
  };
  const file = teardown.keep(
    await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch((error) => refuse(causeOf(error))),
  );
  const found = await file.stat();
  if (!found.isFile()) refuse("it is not a regular file");
  if (found.size > MAX_BLOCK_BYTES) refuse(`it has ${formatBytes(found.size)}, and a block has at most 1 GiB`);
  const read = async (offset: number, length: number): Promise<Buffer> => {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
    if (bytesRead < length) throw new NetecError(`${path} became shorter while it was read`);
    return buffer;
  };
  const hash = createHash("sha256");
  for (let offset = 0; offset < found.size; offset += 16 * PACKET_BYTES) {
    signal?.throwIfAborted();
    hash.update(await read(offset, Math.min(16 * PACKET_BYTES, found.size - offset)));
  }
  return { bytes: found.size, sha256: hash.digest("hex"), read };
}

async function findSelf(controller: ControllerClient, name: string | undefined): Promise<{ name: string; ip: string }> {
  const hosts = await controller.hosts();
  const own = new Set(Object.values(networkInterfaces()).flatMap((list = []) => list.map(({ address }) => address)));
  const self = hosts.find((host) => (name === undefined ? own.has(host.ip) : host.name === name));
  if (self) return self;
  throw new InputError(
    name === undefined
      ? "no host of the fabric has an address of this machine; list it in the fabric file, with agent: none if it stores nothing"
      : `the fabric has no host ${quote(name)}${didYouMean(
          name,
          hosts.map((host) => host.name),
        )}`,
  );
}

/** A chain that was set up, and broke. */
class BrokenChain extends NetecError {
  isMirrored: boolean = false;
}

/** Says whether it was mirrored, and when it ended. */
function attempt(
  controller: ControllerClient,
  block: HashedBlock,
  self: { name: string; ip: string },
  { replicas, mirror, overwrite, tcp = systemTcp, signal, onNotice, onProgress }: WriteOptions,
): Promise<{ mirrored: boolean; endedAt: number }> {
  return withTeardown(async (teardown) => {
    // The rules name the client's port, so it is held from before they are written.
    const holder = await tcp.listen(self.ip).catch((error) => {
      throw new InputError(
        `this machine is not ${self.name}: it cannot use ${self.ip} (${codeOf(error) ?? messageOf(error)})`,
      );
    });
    teardown.keep(holder).on("connection", (socket) => socket.destroy());
    const from = { ip: self.ip, port: portOf(holder) };
    const over = new AbortController();
    teardown.add(() => over.abort());
    const { bytes, sha256 } = block;
    const request = { client: self.name, clientPort: from.port, replicas: [...replicas], bytes, sha256, overwrite };
    const news = controller.write({ ...request, plainChain: !mirror }, over.signal);
    const chain: Write = (await unlessAborted(news.next(), signal)).value;
    const mirrored = chain.mirror?.state === "MIRROR_STATE_ON";
    if (chain.mirror?.notice) onNotice?.(chain.mirror.notice);
    // The chain alone says whether the write succeeded, so it does not matter if the controller is gone by then.
    const cleared = news.next().catch(() => {});

    holder.close();
    const first = { ...chain, name: at(replicas, 0).host };
    const failure = await writeChain(block, {
      ...{ tcp, from, first, signal, stallMs: chain.stallMs },
      onProgress: (done) => onProgress?.(done, bytes),
    }).then(() => undefined, messageOf);
    const endedAt = performance.now();
    if (failure !== undefined) signal?.throwIfAborted();
    await within(CLEARING_MS, cleared);
    if (failure !== undefined) throw Object.assign(new BrokenChain(failure), { isMirrored: mirrored });
    return { mirrored, endedAt };
  });
}

/** Resolves when every replica has the block on disk. A mirrored write that breaks is tried once more, as a plain chain. */
export async function writeBlock(
  controller: ControllerClient,
  block: HashedBlock,
  given: WriteOptions,
): Promise<WriteReport> {
  const notices: string[] = [];
  const onNotice = (notice: string): void => {
    notices.push(notice);
    given.onNotice?.(notice);
  };
  const options = { ...given, mirror: given.mirror ?? true, onNotice };
  const self = await findSelf(controller, options.client);
  const startedAt = performance.now();
  const { mirrored, endedAt } = await attempt(controller, block, self, options).catch((error) => {
    if (!(error instanceof BrokenChain && error.isMirrored)) throw error;
    onNotice(`the mirrored write broke, and is tried again as a plain chain: ${error.message}`);
    return attempt(controller, block, self, { ...options, mirror: false });
  });
  const { bytes, sha256 } = block;
  return { bytes, sha256, replicas: options.replicas, mirrored, notices, seconds: (endedAt - startedAt) / 1000 };
}
