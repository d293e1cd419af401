/** What a testbed needs from a software switch. The embedded switch and BMv2 both provide it. */

/** Receives each frame that leaves the switch, with its egress port. */
export type FrameListener = (port: number, frame: Buffer) => void;

/** Sends raw frames into any port of a switch. */
export interface Ports {
  send(port: number, frame: Buffer): void;
  close(): void;
}

/** A switch that has been started. It has no program until a controller loads one over P4Runtime. */
export interface RunningSwitch {
  readonly p4runtimeAddress: string;
  /** Aborts if the switch dies. */
  readonly died: AbortSignal;
  /** Connects to the ports. The switch must have a program, and must not be attached to network interfaces. */
  connectPorts(receive: FrameListener): Promise<Ports>;
  close(): Promise<void>;
}
