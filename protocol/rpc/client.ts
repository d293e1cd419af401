/** Opens gRPC clients, and turns their errors into readable messages. */

import type { ChannelCredentials, ChannelOptions, ServiceError } from "@grpc/grpc-js";
import { messageOf } from "../../util/errors.js";
import { formatAddress, type ServerAddress } from "../addresses.js";
import { dialSettings, type Security, type ServerRole } from "./security.js";
import { AgentService } from "./services.js";

/** The options of every gRPC connection that netec opens. */
export const CHANNEL_DEFAULTS: ChannelOptions = {
  // A server that is starting listens within milliseconds; the default would wait a second.
  "grpc.initial_reconnect_backoff_ms": 20,
  "grpc.max_reconnect_backoff_ms": 1000,
  "grpc.use_local_subchannel_pool": 1,
  "grpc.enable_http_proxy": 0,
  "grpc.enable_channelz": 0,
};

/** Keep-alive pings, which end the calls of a peer that has lost power or hangs and so never closes its connection. */
export const KEEPALIVE: ChannelOptions = { "grpc.keepalive_time_ms": 10_000, "grpc.keepalive_timeout_ms": 20_000 };

type ServiceClient<Client> = new (address: string, credentials: ChannelCredentials, options: ChannelOptions) => Client;

const roleOf = (Service: unknown): ServerRole => (Service === AgentService ? "agent" : "controller");

/**
 * Returns a client for one of netec's own services. It connects on first use, and reconnects whenever necessary. With
 * TLS, the server's certificate must have the role that goes with the service, and bear `name`.
 */
export function openClient<Client>(
  Service: ServiceClient<Client>,
  address: ServerAddress,
  security: Security,
  name?: string,
): Client {
  const { credentials, channelOptions } = dialSettings(address, security, name, roleOf(Service));
  return new Service(formatAddress(address), credentials, {
    ...CHANNEL_DEFAULTS,
    ...KEEPALIVE,
    ...channelOptions,
    // gRPC's retries would keep a copy of every message, and the callers do their own retrying.
    "grpc.enable_retries": 0,
    "grpc.service_config_disable_resolution": 1,
  });
}

/** OpenSSL's ways of saying that none of the trusted authorities has signed a server's certificate. */
const UNKNOWN_AUTHORITY =
  /^(self.signed certificate|unable to verify the first certificate|unable to get local issuer|certificate signature failure).*$/s;

/** Returns the cause of a failed call in plain words, without the text that gRPC wraps it in. */
export function detailsOf(error: unknown): string {
  return ((error as Partial<ServiceError>).details || messageOf(error))
    .replace(/^No connection established\. Last error: (Error: )?/, "")
    .replace(/\.? Resolution note: .*$| \(\d{4}-\d\d-\d\dT.*$/s, "")
    .replace(/^.*error:\w+:SSL routines:\w*:([^:]+):.*$/s, "TLS failed: $1")
    .replace(
      /^Deadline exceeded after ([\d.]+)s.*/s,
      (_, seconds) => `no answer in ${Number(Number(seconds).toFixed(1))} s`,
    )
    .replace(
      /^.*ERR_TLS_CERT_ALTNAME_INVALID.*?altnames: (?:Host|IP): (\S+?)\.? is not.*$/s,
      "its certificate is not for $1",
    )
    .replace(UNKNOWN_AUTHORITY, "its certificate is not from an authority in ca.crt")
    .replace(/^Failed to connect$/, "it hung up: do both ends use TLS or neither, and the same authority?")
    .trim();
}
