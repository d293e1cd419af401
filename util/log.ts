import { destination, type Logger, pino, stdTimeFunctions } from "pino";

export type Log = Logger;
export type LogLevel = "info" | "debug" | "warn" | "error" | "silent";

/** Opens a daemon's log, which writes one JSON object per line to stderr. */
export function openLog(level: LogLevel): Log {
  const stream = destination({ dest: 2, sync: true, maxLength: 2 ** 20 });
  // A log that cannot be written, as on a full disk, is no reason to stop repairing.
  stream.on("error", () => {});
  return pino(
    {
      level,
      base: undefined,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    stream,
  );
}

/** Opens a log that writes to stderr as the commands do: a line of text per entry, with its fields at the end. */
export function openTextLog(): Log {
  const write = (line: string): void => {
    const { level: _level, msg, ...fields } = JSON.parse(line);
    console.error(`netec: ${msg} ${JSON.stringify(fields)}`);
  };
  return pino({ base: undefined, timestamp: false }, { write });
}
