// Builds dist/: the compiled source, the P4 templates, and the profile's JSON Schema.
import { execSync } from "node:child_process";
import { chmodSync, cpSync, rmSync, writeFileSync } from "node:fs";

rmSync("dist", { recursive: true, force: true });
execSync("tsc --project tsconfig.build.json", { stdio: "inherit" });
cpSync("src/p4-templates", "dist/p4-templates", { recursive: true });
chmodSync("dist/cli/main.js", 0o755);
const { profileJsonSchema } = await import("../dist/codegen/profile-schema.js");
writeFileSync("dist/profile.schema.json", `${JSON.stringify(profileJsonSchema(), null, 2)}\n`);
