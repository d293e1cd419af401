/** Keeps a long-lived process's certificates up to date with its TLS directory, and warns before they expire. */

import type { X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { causeOf, InputError, messageOf } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { Teardown } from "../../util/teardown.js";
import { formatIdentity, identityIn } from "./identity.js";
import { checkTls, parseCertificates, type Tls } from "./tls-files.js";

/** The files are polled because that works however they are replaced, also by swapping a symbolic link above them. */
const POLL_MS = 1000;
const DAY_MS = 86_400_000;
/** Warnings begin this long before a certificate expires, or in the last third of its life if that is shorter. */
const WARNING_MS = 30 * DAY_MS;

export interface RenewalOptions {
  readonly log: Log;
  /** Throws if this process must not use these files, although they are valid. */
  readonly check?: (tls: Tls) => void;
  readonly pollMs?: number;
}

const isSame = (a: Tls, b: Tls): boolean =>
  (["ca", "cert", "key"] as const).every((file) => String(a[file]) === String(b[file]));

/** Whether one of the authorities has signed the certificate, or an intermediate that comes with it. */
function trustsItself({ ca, cert }: Tls): boolean {
  const authorities = parseCertificates(ca, "ca.crt");
  const isSigned = (certificate: X509Certificate): boolean =>
    authorities.some((authority) => certificate.checkIssued(authority) && certificate.verify(authority.publicKey));
  return cert !== undefined && parseCertificates(cert, "tls.crt").some(isSigned);
}

/** Refuses files that are valid on their own, but that would cut the process off from the peers that it has now. */
function checkSuccession(current: Tls, next: Tls): void {
  if (!next.cert) return;
  const [{ validFrom }] = parseCertificates(next.cert, "tls.crt");
  if (Date.parse(validFrom) > Date.now()) throw new InputError(`tls.crt is not valid until ${validFrom}`);
  // A switch may have one authority for itself and another for its clients.
  if (trustsItself(current) && !trustsItself(next))
    throw new InputError("tls.crt is not signed by an authority in ca.crt");
  const before = identityIn(current.cert);
  const after = identityIn(next.cert);
  if (before && before.role !== after?.role)
    throw new InputError(`tls.crt does not have the role ${before.role}; restart to change the role`);
  if (before?.role === "agent" && before.name !== after?.name)
    throw new InputError(`tls.crt is not for ${before.name}; restart to change the host`);
}

/** The latest usable contents of a TLS directory. New connections use them, and open ones are left alone. */
export class RenewingTls implements Tls {
  readonly directory: string;
  readonly #options: RenewalOptions;
  readonly #log: Log;
  readonly #listeners = new Set<() => void>();
  #current: Tls;
  #lastRead: Tls;
  #lastError: string | undefined;
  #nextExpiryCheck = 0;
  #isClosed = false;

  constructor(initial: Tls, directory: string, options: RenewalOptions) {
    this.directory = directory;
    this.#options = options;
    this.#log = options.log.child({ directory });
    this.#current = initial;
    this.#lastRead = initial;
    void this.#watch();
  }

  get ca(): Buffer {
    return this.#current.ca;
  }

  get cert(): Buffer | undefined {
    return this.#current.cert;
  }

  get key(): Buffer | undefined {
    return this.#current.key;
  }

  /** Calls `listener` after each renewal, until the function that this returns is called. */
  onRenewal(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  close(): void {
    this.#isClosed = true;
  }

  async #watch(): Promise<void> {
    while (!this.#isClosed) {
      if (Date.now() >= this.#nextExpiryCheck) this.#warnOfExpiry();
      await sleep(this.#options.pollMs ?? POLL_MS, undefined, { ref: false });
      await this.#poll().catch((failure) => {
        const error = messageOf(failure);
        if (error !== this.#lastError && !this.#isClosed)
          this.#log.error({ error }, "cannot use the new certificate, so the old one stays in use");
        this.#lastError = error;
      });
    }
  }

  async #poll(): Promise<void> {
    const next = await this.#read();
    // The files must be the same twice in a row, so that a copy which is still going on is not judged.
    const isSettled = isSame(next, this.#lastRead);
    this.#lastRead = next;
    if (!isSettled || isSame(next, this.#current) || this.#isClosed) {
      this.#lastError = undefined;
      return;
    }
    checkTls(next);
    checkSuccession(this.#current, next);
    this.#options.check?.(next);
    this.#current = next;
    this.#nextExpiryCheck = 0;
    for (const listener of this.#listeners) listener();
    const identity = identityIn(next.cert);
    const expires = next.cert && new Date(parseCertificates(next.cert, "tls.crt")[0].validTo);
    this.#log.info({ identity: identity && formatIdentity(identity), expires }, "certificate renewed");
  }

  async #read(): Promise<Tls> {
    const { directory } = this;
    const read = (name: string): Promise<Buffer> =>
      readFile(join(directory, name)).catch((error) => {
        throw new InputError(`cannot read ${join(directory, name)}: ${causeOf(error)}`);
      });
    const ca = await read("ca.crt");
    if (!this.cert) return { directory, ca };
    return { directory, ca, cert: await read("tls.crt"), key: await read("tls.key") };
  }

  /** Warns about each file that is near its end, and sets the next check for a day later or when a warning is due. */
  #warnOfExpiry(): void {
    const now = Date.now();
    this.#nextExpiryCheck = now + DAY_MS;
    const endOf = ({ validTo }: X509Certificate): number => Date.parse(validTo);
    // While one authority replaces another, the file has both, and only the later one matters.
    const [authority] = parseCertificates(this.ca, "ca.crt").sort((a, b) => endOf(b) - endOf(a));
    const own = this.cert && parseCertificates(this.cert, "tls.crt")[0];
    for (const [file, certificate] of Object.entries({ "ca.crt": authority, "tls.crt": own })) {
      if (!certificate) continue;
      const end = endOf(certificate);
      const warnFrom = end - Math.min(WARNING_MS, (end - Date.parse(certificate.validFrom)) / 3);
      if (now >= end) this.#log.error({ file, expires: new Date(end) }, "certificate has expired");
      else if (now >= warnFrom) this.#log.warn({ file, expires: new Date(end) }, "certificate expires soon");
      const nextEvent = now < warnFrom ? warnFrom : end;
      if (nextEvent > now) this.#nextExpiryCheck = Math.min(this.#nextExpiryCheck, nextEvent);
    }
  }
}

/** Returns TLS files that follow their directory until teardown. Those that came from no directory stay as they are. */
export function keepRenewed(tls: Tls | undefined, options: RenewalOptions, teardown: Teardown): Tls | undefined {
  return tls?.directory === undefined ? tls : teardown.keep(new RenewingTls(tls, tls.directory, options));
}
