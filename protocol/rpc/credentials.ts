/** Turns TLS files into gRPC's credentials. If the files are being renewed, each new connection uses the latest. */

import {
  type ChannelCredentials,
  credentials,
  experimental,
  ServerCredentials,
  type VerifyOptions,
} from "@grpc/grpc-js";
import { RenewingTls } from "./renewal.js";
import type { Tls } from "./tls-files.js";

/** gRPC has a provider that watches files, but it would take up a broken one, and then refuse every connection. */
function providerOf(tls: RenewingTls): experimental.CertificateProvider {
  const subscriptions = new Map<object, () => void>();
  const subscribe = (listener: object, notify: () => void): void => {
    subscriptions.set(listener, tls.onRenewal(notify));
    // A gRPC server is not ready for the first update until this function has returned.
    process.nextTick(notify);
  };
  const unsubscribe = (listener: object): void => {
    subscriptions.get(listener)?.();
    subscriptions.delete(listener);
  };
  return {
    addCaCertificateListener: (listener) => subscribe(listener, () => listener({ caCertificate: tls.ca })),
    addIdentityCertificateListener: (listener) =>
      subscribe(listener, () => listener({ certificate: tls.cert as Buffer, privateKey: tls.key as Buffer })),
    removeCaCertificateListener: unsubscribe,
    removeIdentityCertificateListener: unsubscribe,
  };
}

export function channelCredentials(tls: Tls, verify: VerifyOptions): ChannelCredentials {
  if (!(tls instanceof RenewingTls)) return credentials.createSsl(tls.ca, tls.key, tls.cert, verify);
  const provider = providerOf(tls);
  return experimental.createCertificateProviderChannelCredentials(provider, tls.cert ? provider : null, verify);
}

/** With TLS, every client must present a certificate from the authority. */
export function serverCredentials(tls: Tls | undefined): ServerCredentials {
  if (!tls) return ServerCredentials.createInsecure();
  if (!(tls instanceof RenewingTls))
    return ServerCredentials.createSsl(
      tls.ca,
      [{ cert_chain: tls.cert as Buffer, private_key: tls.key as Buffer }],
      true,
    );
  const provider = providerOf(tls);
  return experimental.createCertificateProviderServerCredentials(provider, provider, true);
}
