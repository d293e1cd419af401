/** Boots a Linux guest under QEMU, which has Soft-RoCE even if this machine's kernel has not. */

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import which from "which";
import { spawnWatched } from "../../testbed/switches/watched-process.js";
import type { SkipReason } from "../support/availability.js";
import { temporaryDirectory } from "../support/cli.js";

/** install.sh puts the kernel and its modules here. */
const KERNEL = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "netec", "rdma-kernel");
const GUEST = fileURLToPath(new URL("guest", import.meta.url));
const TOOLS = ["qemu-system-x86_64", "busybox", "mke2fs", "debugfs", "ip", "rdma", "dumpcap", "tshark", "setpriv"];
const LIBRARIES = ["librdmacm.so.1", "libibverbs/librxe-rdmav34.so"].map((name) => `/usr/lib/x86_64-linux-gnu/${name}`);
const DISK_BYTES = 2 ** 30;

function whyNoGuest(): string | undefined {
  if (process.platform !== "linux" || process.arch !== "x64") return "the RDMA guest needs Linux on x86-64";
  const missing = TOOLS.filter((tool) => !which.sync(tool, { nothrow: true }));
  if (missing.length > 0) return `PATH lacks ${missing.join(" and ")}`;
  if (!LIBRARIES.every(existsSync)) return "the RDMA guest needs the packages librdmacm1 and ibverbs-providers";
  return existsSync(join(KERNEL, "vmlinuz"))
    ? undefined
    : "the RDMA guest has no kernel; run bmv2-tests/rdma/install.sh";
}

const reason = whyNoGuest();
export const withoutGuest: SkipReason = reason !== undefined && `SKIPPED: ${reason}`;

/** What a guest has left behind. */
export interface GuestRun {
  /** The directory that was its /run/results. */
  readonly results: string;
  /** The image of the ext4 file system that was its /run/disk. */
  readonly disk: string;
  readonly console: string;
}

const quoteForShell = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

function buildInitramfs(directory: string): void {
  const root = join(directory, "initramfs");
  const settings = {
    NODE: process.execPath,
    SCENARIOS: join(GUEST, "main.mjs"),
    NETEC_SCENARIOS: process.env.NETEC_SCENARIOS ?? "",
  };
  cpSync(join(KERNEL, "lib"), join(root, "lib"), { recursive: true });
  cpSync(which.sync("busybox"), join(root, "bin", "busybox"), { dereference: true });
  cpSync(join(GUEST, "init"), join(root, "init"));
  const lines = Object.entries(settings).map(([name, value]) => `export ${name}=${quoteForShell(value)}\n`);
  writeFileSync(join(root, "settings"), lines.join(""));
  const input = readdirSync(root, { recursive: true }).sort().join("\n");
  execFileSync("busybox", ["cpio", "-o", "-H", "newc", "-F", "../initramfs.cpio"], { cwd: root, input, stdio: "pipe" });
}

/** Boots the guest, which runs guest/main.mjs and powers off. It has no network device, and cannot write to the host. */
export async function runGuest(signal: AbortSignal): Promise<GuestRun> {
  const directory = temporaryDirectory();
  const results = join(directory, "results");
  const disk = join(directory, "disk.img");
  mkdirSync(results);
  buildInitramfs(directory);
  writeFileSync(join(directory, "console.log"), "");
  writeFileSync(disk, "");
  truncateSync(disk, DISK_BYTES);
  execFileSync("mke2fs", ["-q", "-t", "ext4", disk]);
  const options = [
    ["-nic", "none"],
    ["-accel", "tcg"],
    ["-smp", "2"],
    ["-m", "2048"],
    ["-nodefaults", "-no-reboot"],
    ["-display", "none"],
    ["-serial", "file:console.log"],
    ["-kernel", join(KERNEL, "vmlinuz")],
    ["-initrd", "initramfs.cpio"],
    // With the same addresses in every process, QEMU translates the libraries only once.
    ["-append", "console=ttyS0 quiet panic=-1 mitigations=off norandmaps"],
    ["-drive", "file=disk.img,format=raw,if=virtio,cache=unsafe"],
    ["-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"],
    ["-virtfs", "local,path=results,mount_tag=results,security_model=none"],
  ];
  const qemu = spawnWatched(["qemu-system-x86_64", ...options.flat()], directory);
  signal.addEventListener("abort", () => qemu.kill("SIGKILL"));
  let printed = "";
  for (const stream of [qemu.stdout, qemu.stderr]) {
    stream.on("data", (text) => {
      printed += text;
    });
  }
  await once(qemu, "close");
  return { results, disk, console: printed + readFileSync(join(directory, "console.log"), "utf8") };
}
