/**
 * The connector between the DataNode plugin and the controller. The plugin runs it as a child process and exchanges
 * lines of JSON with it, so the plugin needs no gRPC or TLS, and no port has to be opened. docs/hdfs.md has the format.
 */
import { z } from "zod";
import { viaOf } from "../controlplane/api/enums.js";
import type { ReconstructHdfsBlocksRequest } from "../protocol/generated/netec/v1/ReconstructHdfsBlocksRequest.js";
import { unlessAborted } from "../util/deferred.js";
import { InputError, messageOf, NetecError } from "../util/errors.js";
import { check, formatVersion, integer } from "../util/schema.js";
import { MAX_TIMER_MS } from "../util/timers.js";
import { type ControllerClient, ControllerUnavailable } from "./client.js";

const VERSION = 1;
const SOURCE = "the plugin's request";

const uint32 = integer(0, 2 ** 32 - 1);
const dataNodeSchema = z.strictObject({ ip: z.string(), hostName: z.string() });
const envelopeSchema = z.looseObject({ id: z.string() });
const requestSchema = z.strictObject({
  version: formatVersion(VERSION),
  id: z.string(),
  timeoutMs: integer(1, MAX_TIMER_MS),
  blockPool: z.string(),
  blockGroupId: z.string(),
  generationStamp: z.string(),
  blockGroupBytes: integer(0, Number.MAX_SAFE_INTEGER),
  policy: z.strictObject({
    codec: z.string(),
    dataUnits: uint32,
    parityUnits: uint32,
    cellBytes: uint32,
  }),
  sources: z.array(z.strictObject({ index: uint32, datanode: dataNodeSchema })),
  lost: z.array(uint32),
  receiver: dataNodeSchema,
  directory: z.string(),
});

/** What the plugin is told about one request. It has every block, or else an error and no block. */
interface Answer {
  readonly version: typeof VERSION;
  readonly id: string;
  blocks: object[];
  readonly corruptSources: number[];
  error?: string;
}

export interface ConnectorOptions {
  /** Connects to the active controller. It is called again after that controller has become unavailable. */
  connect(): Promise<ControllerClient>;
  /** How every block is to be rebuilt. */
  readonly route: Pick<ReconstructHdfsBlocksRequest, "via" | "transport" | "maxRate">;
}

/** One connection that all requests share, and that is replaced when its controller goes away. */
class SharedConnection {
  readonly #connect: ConnectorOptions["connect"];
  #client: Promise<ControllerClient> | undefined;

  constructor(connect: ConnectorOptions["connect"]) {
    this.#connect = connect;
  }

  async use(work: (client: ControllerClient) => Promise<void>): Promise<void> {
    this.#client ??= this.#connect();
    const client = this.#client;
    try {
      await work(await client);
    } catch (error) {
      if (error instanceof ControllerUnavailable && client === this.#client) this.close();
      throw error;
    }
  }

  close(): void {
    this.#client?.then((client) => client.close()).catch(() => {});
    this.#client = undefined;
  }
}

function parseLine(line: string): { id: string } {
  let document: unknown;
  try {
    document = JSON.parse(line);
  } catch {
    throw new InputError(`${SOURCE} is not a line of JSON`);
  }
  return check(envelopeSchema, document, SOURCE);
}

async function answerRequest(
  document: { id: string },
  connection: SharedConnection,
  route: ConnectorOptions["route"],
): Promise<Answer> {
  const answer: Answer = { version: VERSION, id: document.id, blocks: [], corruptSources: [] };
  const deadline = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  try {
    const { version: _version, id: _id, timeoutMs, ...command } = check(requestSchema, document, SOURCE);
    const tooLate = new NetecError(`the blocks were not rebuilt within ${timeoutMs / 1000} s`);
    timer = setTimeout(() => deadline.abort(tooLate), timeoutMs);
    const reconstructing = connection.use(async (client) => {
      deadline.signal.throwIfAborted();
      const updates = client.reconstructHdfsBlocks({ ...command, ...route }, deadline.signal);
      for await (const { block, corruptSource } of updates) {
        if (block) answer.blocks.push({ ...block, via: viaOf(block.via) });
        else if (corruptSource !== undefined) answer.corruptSources.push(corruptSource);
      }
    });
    await unlessAborted(reconstructing, deadline.signal);
    return answer;
  } catch (error) {
    return { ...answer, blocks: [], error: messageOf(error) };
  } finally {
    clearTimeout(timer);
  }
}

/**
 * Answers each line of `requests` with one line, in the order in which the answers become ready. It returns when the
 * lines end, which means that the DataNode has gone, and its unfinished repairs are then cancelled.
 */
export async function runConnector(
  requests: AsyncIterable<string>,
  writeLine: (line: string) => void,
  { connect, route }: ConnectorOptions,
): Promise<void> {
  const connection = new SharedConnection(connect);
  // Connecting now spares the first request the wait. If it fails, that request will say why.
  connection.use(async () => {}).catch(() => {});
  try {
    for await (const line of requests) {
      if (line.trim() === "") continue;
      answerRequest(parseLine(line), connection, route).then((answer) => writeLine(JSON.stringify(answer)));
    }
  } finally {
    connection.close();
  }
}
