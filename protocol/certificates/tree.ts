/**
 * The directory tree that `netec certs` keeps: `ca.crt` and `ca.key` at the top, and below them a TLS directory per
 * holder. Everything is read and checked before anything is written, so bad input changes nothing.
 */

import type { X509Certificate } from "node:crypto";
import { isIPv6 } from "node:net";
import { join } from "node:path";
import { InputError, messageOf } from "../../util/errors.js";
import { checkIdentityName, type Identity, identityIn, type Role, uriOf } from "../rpc/identity.js";
import { parseCertificates } from "../rpc/tls-files.js";
import { Authority, createAuthority, formatKey, generateKey, type Holder, parseKey } from "./authority.js";
import { listDirectories, type NewFile, readIfExists, writeAtomically } from "./files.js";

/** A controller and its standbys share one certificate. */
const CONTROLLER: Identity = { role: "controller", name: "main" };
/** Commands on the controller's own machine reach it under these. */
const LOOPBACK_HOSTS = ["localhost", "127.0.0.1", "::1"];
const CALLER_ROLES = ["operator", "writer", "monitor"] as const;

export interface TreeOptions {
  readonly directory: string;
  /** The names of the fabric's hosts that have an agent. */
  readonly agents: readonly string[];
  /** The names and addresses under which callers reach a controller, besides those that its certificate has already. */
  readonly controllerHosts: readonly string[];
  /** The operators, writers and monitors, besides those that have a directory already. */
  readonly callers: readonly Identity[];
  readonly days: number;
  /** Whether to replace the certificates that exist. Their keys stay. */
  readonly renew: boolean;
}

/** What became of one holder. Its keys are the command's JSON output, so they cannot be renamed. */
export interface Entry extends Identity {
  readonly directory: string;
  readonly action: "created" | "renewed" | "unchanged";
  readonly expires: string;
}

export interface TreeReport {
  readonly authority: "created" | "reused";
  readonly certificates: readonly Entry[];
  readonly notices: readonly string[];
}

interface Issuer {
  readonly authority: Authority;
  /** The contents of `ca.crt`, which every directory gets a copy of. */
  readonly ca: Buffer;
  /** The authority's own files, if it is new. */
  readonly files: readonly NewFile[];
}

function directoryOf(top: string, { role, name }: Identity): string {
  return role === "controller" ? join(top, role) : join(top, `${role}s`, checkIdentityName(name));
}

async function openIssuer({ directory, renew }: TreeOptions): Promise<Issuer> {
  const paths = { cert: join(directory, "ca.crt"), key: join(directory, "ca.key") };
  const cert = await readIfExists(paths.cert);
  const key = await readIfExists(paths.key);
  if (cert && key) return { authority: await Authority.open(cert, key, paths), ca: cert, files: [] };
  if (cert) throw new InputError(`${paths.key} is missing, so the authority in ${paths.cert} cannot sign`);
  if (key) throw new InputError(`${paths.cert} is missing, although its key is there`);
  // The directory is probably mistyped, and a new authority's certificates would cut off each machine that got one.
  if (renew) throw new InputError(`${directory} has no authority, so there is nothing to renew`);
  const created = await createAuthority();
  return {
    authority: await Authority.open(created.cert, created.key, paths),
    ca: created.cert,
    files: [
      { path: paths.key, contents: created.key, isKey: true },
      { path: paths.cert, contents: created.cert },
    ],
  };
}

/**
 * Gives each host name and IP address one spelling, so that they can be compared. An IPv6 address is written wholly in
 * hex, because @peculiar/x509 encodes one that ends in dotted decimal wrongly.
 */
function normalizeHost(host: string): string {
  return isIPv6(host) ? new URL(`http://[${host}]`).hostname.slice(1, -1) : host.toLowerCase();
}

function hostsIn({ subjectAltName = "" }: X509Certificate): string[] {
  return subjectAltName.split(", ").flatMap((entry) => /^(?:DNS|IP Address):([\w.:-]+)$/.exec(entry)?.[1] ?? []);
}

/** Returns the certificate in a holder's directory, if there is one, and refuses one that is not ours to replace. */
async function readExisting(path: string, holder: Identity, issuer: Issuer): Promise<X509Certificate | undefined> {
  const pem = await readIfExists(path);
  if (!pem) return undefined;
  const [certificate] = parseCertificates(pem, path);
  if (!issuer.authority.hasSigned(certificate))
    throw new InputError(`${path} is from another authority; put its ca.crt and ca.key back, or use a new directory`);
  try {
    const identity = identityIn(pem);
    if (!identity || uriOf(identity) !== uriOf(holder)) throw new Error(`is not for the ${holder.role} ${holder.name}`);
  } catch (error) {
    throw new InputError(`${path} ${messageOf(error)}; move its directory away`);
  }
  return certificate;
}

/** Works out what one holder's directory lacks. */
async function planHolder(
  holder: Holder,
  issuer: Issuer,
  { directory: top, days, renew }: TreeOptions,
): Promise<{ entry: Entry; files: NewFile[] }> {
  const directory = directoryOf(top, holder);
  const paths = { ca: join(directory, "ca.crt"), cert: join(directory, "tls.crt"), key: join(directory, "tls.key") };
  const existing = await readExisting(paths.cert, holder, issuer);
  const files: NewFile[] = [];

  // A renewal keeps the key. It then changes only one file, which cannot be out of step with another.
  const keyPem = await readIfExists(paths.key);
  const key = keyPem ? parseKey(keyPem, paths.key) : generateKey();
  if (!keyPem) files.push({ path: paths.key, contents: formatKey(key), isKey: true });
  if (!(await readIfExists(paths.ca))?.equals(issuer.ca)) files.push({ path: paths.ca, contents: issuer.ca });

  const oldHosts = existing ? hostsIn(existing).map(normalizeHost) : [];
  const wantedHosts = holder.role === "controller" ? [...oldHosts, ...holder.hosts.map(normalizeHost)] : holder.hosts;
  const hosts = [...new Set(wantedHosts)];
  let certificate = existing;
  if (!certificate || renew || !certificate.checkPrivateKey(key) || hosts.length > oldHosts.length) {
    const contents = await issuer.authority.issue({ ...holder, hosts }, key, days);
    files.push({ path: paths.cert, contents });
    [certificate] = parseCertificates(contents, paths.cert);
  }
  const actionIfExisting = certificate === existing ? "unchanged" : "renewed";
  const entry: Entry = {
    role: holder.role,
    name: holder.name,
    directory,
    action: existing ? actionIfExisting : "created",
    expires: new Date(certificate.validTo).toISOString(),
  };
  return { entry, files };
}

/** Some file systems would take two such names for one, and give both holders the same directory. */
function checkNamesDiffer(role: Role, names: readonly string[]): void {
  const seen = new Map<string, string>();
  for (const name of names) {
    const other = seen.get(name.toLowerCase());
    if (other) throw new InputError(`the ${role}s ${other} and ${name} differ only in case`);
    seen.set(name.toLowerCase(), name);
  }
}

async function listHolders({ directory, agents, controllerHosts, callers }: TreeOptions): Promise<Holder[]> {
  checkNamesDiffer("agent", agents);
  const holders: Holder[] = [
    { ...CONTROLLER, hosts: [...controllerHosts, ...LOOPBACK_HOSTS] },
    // A controller that does not know roles looks for the host's name among the DNS names.
    ...agents.map((name): Holder => ({ role: "agent", name, hosts: [name] })),
  ];
  for (const role of CALLER_ROLES) {
    const parent = join(directory, `${role}s`);
    const found: string[] = [];
    for (const name of await listDirectories(parent)) {
      if (await readIfExists(join(parent, name, "tls.crt"))) found.push(name);
    }
    const names = [...new Set([...found, ...callers.flatMap((caller) => (caller.role === role ? caller.name : []))])];
    checkNamesDiffer(role, names);
    holders.push(...names.map((name) => ({ role, name, hosts: [] })));
  }
  return holders;
}

async function noticesOf({ directory, agents }: TreeOptions, entries: readonly Entry[]): Promise<string[]> {
  const parent = join(directory, "agents");
  const formerAgents = (await listDirectories(parent)).filter((name) => !agents.includes(name));
  const expired = entries.filter(({ expires }) => Date.parse(expires) < Date.now());
  return [
    ...formerAgents.map((name) => `${join(parent, name)} is left alone, because the fabric has no such agent`),
    ...expired.map((entry) => `the certificate in ${entry.directory} has expired; give --renew`),
  ];
}

/** Makes whatever the tree lacks, and with `renew` also replaces every certificate. It never removes a file. */
export async function updateTree(options: TreeOptions): Promise<TreeReport> {
  const issuer = await openIssuer(options);
  const certificates: Entry[] = [];
  const files = [...issuer.files];
  for (const holder of await listHolders(options)) {
    const plan = await planHolder(holder, issuer, options);
    certificates.push(plan.entry);
    files.push(...plan.files);
  }
  const notices = await noticesOf(options, certificates);
  for (const file of files) await writeAtomically(file);
  return { authority: issuer.files.length > 0 ? "created" : "reused", certificates, notices };
}
