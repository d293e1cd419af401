/** A certificate authority that issues certificates with netec's roles. Only `netec certs` loads this. */

import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import {
  AuthorityKeyIdentifierExtension,
  BasicConstraintsExtension,
  ExtendedKeyUsage,
  ExtendedKeyUsageExtension,
  type JsonGeneralName,
  KeyUsageFlags,
  KeyUsagesExtension,
  SubjectAlternativeNameExtension,
  SubjectKeyIdentifierExtension,
  X509Certificate,
  X509CertificateGenerator,
} from "@peculiar/x509";
import { InputError } from "../../util/errors.js";
import { type Identity, uriOf } from "../rpc/identity.js";
import { parseCertificates } from "../rpc/tls-files.js";

const DAY_MS = 86_400_000;
const AUTHORITY_DAYS = 3650;
/** Certificates are valid from a little in the past, so that a machine whose clock is behind accepts them at once. */
const CLOCK_SKEW_MS = 3_600_000;
/** The Web Crypto names of OpenSSL's curves. */
const CURVES: Readonly<Record<string, string>> = { prime256v1: "P-256", secp384r1: "P-384", secp521r1: "P-521" };

/** Whom a certificate is for. */
export interface Holder extends Identity {
  /** The host names and IP addresses under which it serves. One that only makes calls has none. */
  readonly hosts: readonly string[];
}

export const generateKey = (): KeyObject => generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;

export const formatKey = (key: KeyObject): Buffer => Buffer.from(key.export({ type: "pkcs8", format: "pem" }));

/** Parses a private key. `path` names it in the error. */
export function parseKey(pem: Buffer, path: string): KeyObject {
  try {
    return createPrivateKey(pem);
  } catch {
    throw new InputError(`${path} is not an unencrypted private key in PEM form`);
  }
}

const publicKeyOf = (key: KeyObject): Buffer => createPublicKey(key).export({ type: "spki", format: "der" });

const formatCertificate = (certificate: X509Certificate): Buffer => Buffer.from(`${certificate.toString("pem")}\n`);

function signingKeyOf(key: KeyObject, path: string): Promise<webcrypto.CryptoKey> {
  const namedCurve = CURVES[key.asymmetricKeyDetails?.namedCurve ?? ""];
  if (!namedCurve && key.asymmetricKeyType !== "rsa")
    throw new InputError(`${path} is not an RSA key, or an EC key on the curve P-256, P-384 or P-521`);
  const algorithm = namedCurve ? { name: "ECDSA", namedCurve } : { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
  return webcrypto.subtle.importKey("pkcs8", key.export({ type: "pkcs8", format: "der" }), algorithm, false, ["sign"]);
}

/** Makes the contents of `ca.crt` and `ca.key` for a new authority. */
export async function createAuthority(): Promise<{ cert: Buffer; key: Buffer }> {
  const key = generateKey();
  const publicKey = publicKeyOf(key);
  const keyId = await SubjectKeyIdentifierExtension.create(publicKey);
  // Each authority has a name of its own, so that one file can hold two while the second replaces the first.
  const name = [{ CN: [`netec authority ${keyId.keyId.slice(0, 8)}`] }];
  const certificate = await X509CertificateGenerator.create({
    subject: name,
    issuer: name,
    notBefore: new Date(Date.now() - CLOCK_SKEW_MS),
    notAfter: new Date(Date.now() + AUTHORITY_DAYS * DAY_MS),
    publicKey,
    signingKey: await signingKeyOf(key, "ca.key"),
    extensions: [
      new BasicConstraintsExtension(true, 0, true),
      new KeyUsagesExtension(KeyUsageFlags.keyCertSign | KeyUsageFlags.cRLSign, true),
      keyId,
    ],
  });
  return { cert: formatCertificate(certificate), key: formatKey(key) };
}

export class Authority {
  readonly #certificate: X509Certificate;
  readonly #signingKey: webcrypto.CryptoKey;
  readonly #publicKey: KeyObject;

  /** `cert` may hold several authorities, and the one that has this key is used. The paths are for errors. */
  static async open(cert: Buffer, keyPem: Buffer, paths: { cert: string; key: string }): Promise<Authority> {
    const key = parseKey(keyPem, paths.key);
    const found = parseCertificates(cert, paths.cert).find((candidate) => candidate.checkPrivateKey(key));
    if (!found) throw new InputError(`${paths.key} is not the key of ${paths.cert}`);
    if (!found.ca) throw new InputError(`${paths.cert} is not the certificate of an authority`);
    if (Date.parse(found.validTo) < Date.now()) throw new InputError(`${paths.cert} expired on ${found.validTo}`);
    return new Authority(new X509Certificate(found.raw), await signingKeyOf(key, paths.key), found.publicKey);
  }

  private constructor(certificate: X509Certificate, signingKey: webcrypto.CryptoKey, publicKey: KeyObject) {
    this.#certificate = certificate;
    this.#signingKey = signingKey;
    this.#publicKey = publicKey;
  }

  hasSigned(certificate: { verify(key: KeyObject): boolean }): boolean {
    return certificate.verify(this.#publicKey);
  }

  /** Returns a PEM certificate for the holder of `key`. It lasts for `days`, or until the authority expires. */
  async issue(holder: Holder, key: KeyObject, days: number): Promise<Buffer> {
    const { role, name, hosts } = holder;
    const publicKey = publicKeyOf(key);
    const alternativeNames: JsonGeneralName[] = [
      { type: "url", value: uriOf(holder) },
      ...hosts.map((value): JsonGeneralName => ({ type: isIP(value) ? "ip" : "dns", value })),
    ];
    const usages = [ExtendedKeyUsage.clientAuth, ...(hosts.length > 0 ? [ExtendedKeyUsage.serverAuth] : [])];
    const authorityKeyId = this.#certificate.getExtension(SubjectKeyIdentifierExtension)?.keyId;
    const certificate = await X509CertificateGenerator.create({
      subject: [{ OU: [role] }, { CN: [name] }],
      issuer: this.#certificate.subjectName,
      notBefore: new Date(Date.now() - CLOCK_SKEW_MS),
      notAfter: new Date(Math.min(Date.now() + days * DAY_MS, this.#certificate.notAfter.getTime())),
      publicKey,
      signingKey: this.#signingKey,
      extensions: [
        new BasicConstraintsExtension(false, undefined, true),
        new KeyUsagesExtension(KeyUsageFlags.digitalSignature, true),
        new ExtendedKeyUsageExtension(usages),
        new SubjectAlternativeNameExtension(alternativeNames),
        await SubjectKeyIdentifierExtension.create(publicKey),
        ...(authorityKeyId ? [new AuthorityKeyIdentifierExtension(authorityKeyId)] : []),
      ],
    });
    return formatCertificate(certificate);
  }
}
