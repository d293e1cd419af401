/** The options that writes and reads of blocks have in common, and helpers for acting on them. */
import { setMaxListeners } from "node:events";
import type { TcpStack } from "../agent/transport/tcp/stack.js";
import type { BlockTransport } from "./block-transport.js";

export interface TransferOptions {
  /** This machine's name in the fabric. The default is the host that has one of its addresses. */
  readonly client?: string;
  /** The TCP stack to connect with. The default is the kernel's, or the gateway's in a cluster of `netec up`. */
  readonly tcp?: TcpStack;
  /** What carries the blocks. The default is TCP. */
  readonly transport?: BlockTransport;
  readonly signal?: AbortSignal;
  /** Receives messages for the user about things that did not stop the transfer, such as a retry. */
  readonly onNotice?: (notice: string) => void;
  readonly onProgress?: (bytes: number, totalBytes: number) => void;
}

interface NoticeCollector {
  readonly notices: string[];
  notify(notice: string): void;
}

/** Collects notices for the transfer's report, and passes each distinct one to `onNotice` once. */
export function collectNotices({ onNotice }: TransferOptions): NoticeCollector {
  const notices: string[] = [];
  const notify = (notice: string): void => {
    if (notices.includes(notice)) return;
    notices.push(notice);
    onNotice?.(notice);
  };
  return { notices, notify };
}

interface SharedAbort {
  readonly signal: AbortSignal;
  abort(reason?: unknown): void;
}

/** Makes one signal for all the blocks of a transfer. It fires when `abort` is called or the caller's signal fires. */
export function createSharedAbort({ signal: callerSignal }: TransferOptions): SharedAbort {
  const controller = new AbortController();
  const signal = AbortSignal.any(callerSignal ? [controller.signal, callerSignal] : [controller.signal]);
  // Every block in flight adds listeners, and Node would warn of a leak.
  setMaxListeners(0, signal);
  return { signal, abort: (reason) => controller.abort(reason) };
}
