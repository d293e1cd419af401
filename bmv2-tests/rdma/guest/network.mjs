// Gives each host a Soft-RoCE device on a veth pair, with the other ends in one bridge. Soft-RoCE does not know network
// namespaces, so all the hosts share one.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";

export const BRIDGE = "fabric";

export function createNetwork(hosts) {
  // Each device answers ARP only for its own address, and accepts packets from the machine's other addresses.
  const settings = { arp_ignore: 1, arp_announce: 2, accept_local: 1, rp_filter: 0 };
  for (const [name, value] of Object.entries(settings))
    writeFileSync(`/proc/sys/net/ipv4/conf/all/${name}`, `${value}`);
  // Soft-RoCE's largest packets carry 4,096 B, and fewer packets cost less emulated time.
  const commands = hosts.flatMap(({ name, ip }) => [
    `link add ${name} mtu 4200 type veth peer name to-${name} mtu 4200`,
    `link set to-${name} master ${BRIDGE} up`,
    `address add ${ip}/24 dev ${name}`,
    `link set ${name} up`,
  ]);
  const input = ["link set lo up", `link add ${BRIDGE} up type bridge`, ...commands].join("\n");
  execFileSync("ip", ["-batch", "-"], { input });
  for (const { name } of hosts) execFileSync("rdma", ["link", "add", `rxe_${name}`, "type", "rxe", "netdev", name]);
}
