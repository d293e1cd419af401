export type FrameListener = (port: number, frame: Buffer) => void;

/** Every port of a switch, as raw frames. */
export interface Ports {
  send(port: number, frame: Buffer): void;
  close(): void;
}

/** A switch with no program yet. */
export interface RunningSwitch {
  readonly p4runtimeAddress: string;
  /** Aborts if the switch dies. */
  readonly died: AbortSignal;
  /** Only once the switch has a program, and only if it is not on network interfaces. */
  connectPorts(receive: FrameListener): Promise<Ports>;
  close(): Promise<void>;
}
