// Generates what the source imports: the gRPC services' types, the switch tables' types, and the SIMD kernels.
// Then builds dist/: the compiled source, the live view's page, the P4 templates, and the profile's JSON Schema.
import { execSync } from "node:child_process";
import { chmodSync, cpSync, rmSync, writeFileSync } from "node:fs";
import asc from "assemblyscript/asc";

const OUTPUT_FOLDERS = ["dist", "protocol/generated", "controlplane/switch/generated", "coding/generated"];
for (const folder of OUTPUT_FOLDERS) rmSync(folder, { recursive: true, force: true });

// These options must match those with which protocol/rpc/services.ts loads the same files at run time.
execSync(
  "proto-loader-gen-types --longs=Number --enums=String --defaults --oneofs --importFileExtension=.js " +
    "--grpcLib=@grpc/grpc-js -I proto -O protocol/generated netec/v1/controller.proto netec/v1/agent.proto",
  { stdio: "inherit" },
);

execSync("tsx scripts/generate-table-types.mjs", { stdio: "inherit" });

// The kernels import their memory: each workspace supplies its own, and may use all of it from address 0.
const KERNELS = { "simd.wasm": "simd", "relaxed-simd.wasm": "simd,relaxed-simd" };
for (const [file, features] of Object.entries(KERNELS)) {
  const { error, stderr } = await asc.main([
    "coding/simd/assembly/kernels.ts",
    "--outFile",
    `coding/generated/${file}`,
    "--enable",
    features,
    "-O3",
    "--runtime",
    "stub",
    "--importMemory",
    "--noExportMemory",
    "--initialMemory",
    "1",
  ]);
  if (error) throw new Error(`the kernels do not compile:\n${stderr}`);
}

execSync("tsc --project tsconfig.build.json", { stdio: "inherit" });
execSync("tsc --project controlplane/view/browser", { stdio: "inherit" });
cpSync("controlplane/view/static", "dist/controlplane/view/browser", { recursive: true });
cpSync("p4-templates", "dist/p4-templates", { recursive: true });
for (const file of Object.keys(KERNELS)) cpSync(`coding/generated/${file}`, `dist/coding/generated/${file}`);
chmodSync("dist/cli/main.js", 0o755);
const { profileJsonSchema } = await import("../dist/codegen/profile/schema.js");
writeFileSync("dist/profile.schema.json", `${JSON.stringify(profileJsonSchema(), null, 2)}\n`);
