/** Reads and validates a TLS directory, which has `ca.crt`, `tls.crt` and `tls.key`. */

import { createPrivateKey, X509Certificate } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createSecureContext } from "node:tls";
import { causeOf, InputError, messageOf } from "../../util/errors.js";
import { identityIn } from "./identity.js";

/** The certificate authority to trust and, for mutual TLS, this end's own certificate and key. All are PEM. */
export interface Tls {
  readonly ca: Buffer;
  readonly cert?: Buffer;
  readonly key?: Buffer;
  /** Where they were read from. A daemon looks there for renewals. */
  readonly directory?: string;
}

/** Reads and validates `ca.crt`, `tls.crt` and `tls.key`. If `mutual` is false, the last two may both be absent. */
export function readTls(directory: string, { mutual = true }: { mutual?: boolean } = {}): Tls {
  const read = (name: string): Buffer => {
    try {
      return readFileSync(join(directory, name));
    } catch (error) {
      throw new InputError(`cannot read ${join(directory, name)}: ${causeOf(error)}`);
    }
  };
  const hasIdentity = mutual || ["tls.crt", "tls.key"].some((name) => existsSync(join(directory, name)));
  const tls: Tls = {
    directory,
    ca: read("ca.crt"),
    ...(hasIdentity && { cert: read("tls.crt"), key: read("tls.key") }),
  };
  checkTls(tls);
  return tls;
}

/** Parses every certificate of a PEM file, so that one which was cut short is noticed. `path` names it in errors. */
export function parseCertificates(pem: Buffer, path: string): [X509Certificate, ...X509Certificate[]] {
  const [first, ...others] = pem
    .toString()
    .split(/(?=-----BEGIN )/)
    .filter((block) => block.startsWith("-----BEGIN CERTIFICATE"))
    .map((block) => orInputError(`${path} is damaged`, () => new X509Certificate(block)));
  if (!first) throw new InputError(`${path} is not a certificate in PEM form`);
  return [first, ...others];
}

/** Throws an InputError that names the file at fault, unless the files can be used together. */
export function checkTls({ ca, cert, key, directory = "" }: Tls): void {
  parseCertificates(ca, join(directory, "ca.crt"));
  if (!cert) return;
  const path = join(directory, "tls.crt");
  const [certificate] = parseCertificates(cert, path);
  const { validTo } = certificate;
  if (Date.parse(validTo) < Date.now()) throw new InputError(`${path} expired on ${validTo}`);
  try {
    identityIn(cert);
  } catch (error) {
    throw new InputError(`${path} ${messageOf(error)}`);
  }
  const wrongKey = `${join(directory, "tls.key")} is not the unencrypted key of tls.crt`;
  orInputError(wrongKey, () => createSecureContext({ ca, cert, key }));
  // OpenSSL accepts a key of another type than the certificate's, and then fails every handshake.
  if (!key || !certificate.checkPrivateKey(createPrivateKey(key))) throw new InputError(wrongKey);
}

function orInputError<T>(message: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new InputError(`${message} (${messageOf(error)})`);
  }
}
