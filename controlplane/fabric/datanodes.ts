/** Relates the DataNodes of an HDFS cluster to the hosts of a fabric. */
import { isIP } from "node:net";
import { InputError, quote } from "../../util/errors.js";

/** A DataNode, as it has registered with the NameNode. */
export interface DataNode {
  readonly ip: string;
  readonly hostName: string;
}

/** The keys of a fabric's host by which its DataNode can be recognised. */
interface Host {
  readonly name: string;
  readonly ip: string;
  readonly datanode?: string;
}

/** Parses a host's `datanode` key. Host names are not case-sensitive, so the result is in lower case. */
export function parseDataNodeName(text: string): string {
  if (isIP(text) || /^(?![\d.]+$)\w[\w.-]{0,252}$/.test(text)) return text.toLowerCase();
  throw new InputError(`expected the DataNode's IP address or host name, with no port, not ${quote(text)}`);
}

/**
 * Returns the host on which a DataNode runs. A host's `datanode` key decides. A host without that key has the DataNode
 * with its own IP address or, failing that, the one with its own name.
 */
export function findDataNodeHost<H extends Host>(hosts: readonly H[], { ip, hostName }: DataNode): H | undefined {
  const name = hostName.toLowerCase();
  const withoutKey = hosts.filter(({ datanode }) => datanode === undefined);
  return (
    hosts.find(({ datanode }) => datanode === ip.toLowerCase() || datanode === name) ??
    withoutKey.find((host) => host.ip === ip) ??
    withoutKey.find((host) => host.name.toLowerCase() === name)
  );
}
