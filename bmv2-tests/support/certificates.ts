/** Makes certificates for tests, with netec's own authority or with openssl. */
import { execFileSync } from "node:child_process";
import { updateTree } from "../../protocol/certificates/tree.js";
import { temporaryDirectory } from "./cli.js";

/** Returns the directory that `netec certs` makes for node1 to node4, alice, the writers app and app2, and eye. */
export async function makeCertificates(directory: string = temporaryDirectory()): Promise<string> {
  await updateTree({
    directory,
    agents: ["node1", "node2", "node3", "node4"],
    controllerHosts: [],
    callers: [
      { role: "operator", name: "alice" },
      { role: "writer", name: "app" },
      { role: "writer", name: "app2" },
      { role: "monitor", name: "eye" },
    ],
    days: 365,
    renew: false,
  });
  return directory;
}

/** This is how the first release's manual had certificates made. They must keep working. */
const RECIPE_WITHOUT_ROLES = `
KEY="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc"
openssl req -x509 $KEY -days 3650 -subj /CN=netec -keyout ca.key -out ca.crt
for name in controller node1 node2 node3 node4 node5; do
  mkdir -p $name/tls && cp ca.crt $name/tls
  [ $name = controller ] && address=,IP:198.51.100.254 || address=
  openssl req $KEY -CA ca.crt -CAkey ca.key -days 365 -subj /CN=$name -keyout $name/tls/tls.key -out $name/tls/tls.crt \\
    -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:$name,DNS:localhost$address
done`;

/** Returns a directory with a new authority, and `NAME/tls` for `controller` and `node1` to `node5`. It needs openssl. */
export function makeCertificatesWithoutRoles(): string {
  const cwd = temporaryDirectory();
  execFileSync("/bin/sh", ["-ec", RECIPE_WITHOUT_ROLES], { cwd, stdio: "pipe" });
  return cwd;
}

/** Has openssl sign a certificate with the authority in a directory, and returns a new TLS directory with it. */
export function issueWithOpenssl(authority: string, alternativeNames: string): string {
  const cwd = temporaryDirectory();
  const script = `cp "$1/ca.crt" . && openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -CA ca.crt \
    -CAkey "$1/ca.key" -subj /CN=other -keyout tls.key -out tls.crt -addext basicConstraints=CA:FALSE -addext "$2"`;
  execFileSync("/bin/sh", ["-ec", script, "sh", authority, `subjectAltName=${alternativeNames}`], {
    cwd,
    stdio: "pipe",
  });
  return cwd;
}
