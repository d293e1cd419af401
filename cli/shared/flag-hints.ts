/**
 * Names the flags that can cure a refusal. The library, the controller and the agents word their messages for any
 * caller, and the daemons' messages arrive as plain text, so a refusal is recognised here by a phrase in it.
 */

/** The parsed command line, with the command's words in `_`. */
export interface CommandLine {
  readonly _: readonly (string | number)[];
  readonly [flag: string]: unknown;
}

interface Hint {
  readonly flags: readonly string[];
  readonly phrases: readonly string[];
}

export const NOT_OVERWRITTEN = "the request did not ask to overwrite it";

/** A test checks that each phrase is still in the source of some message. */
export const HINTS: readonly Hint[] = [
  {
    flags: ["length", "object-size"],
    phrases: [
      "give the length or the object's size",
      "give its length or the object's size",
      "the length given ",
      "the length is given as ",
    ],
  },
  {
    flags: ["length"],
    phrases: ["give the length instead"],
  },
  {
    flags: ["length", "sha256"],
    phrases: ["give the lost shard's length or checksum"],
  },
  {
    flags: ["sha256"],
    phrases: ["the SHA-256 that was given", "a SHA-256 is 64 hex digits"],
  },
  {
    flags: ["require-confirmation"],
    phrases: ["the bytes are not confirmed"],
  },
  {
    flags: ["code"],
    phrases: [
      "unknown code ",
      "cannot work out the code",
      "work the code out from",
      "auto needs the code's shape",
      "give the code or its shape",
      "give its matrix in a file",
      "needs an HDFS policy",
      "the survivors do not agree under ",
      "check the code",
    ],
  },
  {
    flags: ["via"],
    phrases: [
      "the fabric has only ordinary switches",
      "the program of ",
      " is an ordinary switch",
      "has too few slots for TCP",
      " is down: ",
      "has no room, and a read does not wait",
      "another controller has taken ",
    ],
  },
  {
    flags: ["block-size"],
    phrases: ["give a block size of at least"],
  },
  {
    flags: ["replicas", "hosts"],
    phrases: ["replicas need as many hosts", "too few hosts are left for "],
  },
  {
    flags: ["dir"],
    phrases: [" is longer than "],
  },
  {
    flags: ["client"],
    phrases: ["this machine is not ", "no host of the fabric has an address of this machine"],
  },
  {
    flags: ["controller"],
    phrases: [" is not available: ", "this controller stands by"],
  },
  {
    flags: ["out"],
    phrases: ["move it or choose another directory", "cannot write to "],
  },
  {
    flags: ["set"],
    phrases: ["raise workload.tasks"],
  },
  {
    flags: ["links"],
    phrases: ["cannot use network namespaces"],
  },
];

/** Returns the flags that could change the outcome of this command line, so that no hint names one that cannot. */
function usableFlags(line: CommandLine): string[] {
  const flagsIf = (condition: unknown, ...flags: string[]): string[] => (condition ? flags : []);
  // With --file, each entry has its own code, length and checksum, and its own `overwrite` outranks the flag.
  const overwrite = flagsIf(!line.overwrite, "overwrite");
  const code = flagsIf(!line.file, "code");
  const repair = [
    ...code,
    ...flagsIf(!line.file, "length", "object-size"),
    ...flagsIf(!line.file && !line.read, "sha256"),
    ...flagsIf(line["require-confirmation"], "require-confirmation"),
    ...flagsIf(line.via === "switch", "via"),
  ];
  const flagsByCommand: Record<string, string[]> = {
    repair: ["controller", ...overwrite, ...repair],
    scrub: ["controller", ...code],
    write: ["controller", ...overwrite, "client", "block-size", "replicas", "hosts", ...flagsIf(line.dir, "dir")],
    read: ["controller", ...overwrite, "client"],
    status: ["controller"],
    generate: ["out", "set"],
    demo: [...repair, "set", "links"],
    "demo scrub": code,
    "demo write": ["block-size", "replicas"],
  };
  return flagsByCommand[line._.join(" ")] ?? [];
}

/** Returns the message with the flags of this command that bear on it, unless it names them already. */
export function withFlagHints(message: string, line: CommandLine): string {
  const usable = usableFlags(line);
  const text = usable.includes("overwrite") ? message.replaceAll(NOT_OVERWRITTEN, "--overwrite is not given") : message;
  const matching = HINTS.filter(({ phrases }) => phrases.some((phrase) => text.includes(phrase)));
  const flags = [...new Set(matching.flatMap((hint) => hint.flags))]
    .filter((flag) => usable.includes(flag) && !text.includes(`--${flag}`))
    .map((flag) => `--${flag}`);
  return flags.length > 0 ? `${text} (see ${flags.join(", ")})` : text;
}
