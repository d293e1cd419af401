/** Has Maven build the DataNode plugin and fetch Hadoop's jars, from which the testbed runs a cluster. */
import { cp, readFile } from "node:fs/promises";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../util/package-root.js";
import { runTool } from "../../util/run-tool.js";

/** The releases of Hadoop on which the plugin is tested. The first is the one that it is compiled against. */
export const HADOOP_VERSIONS = ["3.3.6", "3.4.3"] as const;

/** Class paths, each of which may have several entries. */
export interface Hadoop {
  /** Hadoop's own jars, as they are published. */
  readonly jars: string;
  readonly plugin: string;
  /** The class that runs `hdfs` commands for the testbed. */
  readonly toolShell: string;
}

/** Builds in `directory`, because netec's own may be read-only. Maven keeps what it downloads for later runs. */
export async function prepareHadoop(version: string, directory: string, signal?: AbortSignal): Promise<Hadoop> {
  for (const name of ["pom.xml", "src"])
    await cp(join(PACKAGE_ROOT, "hdfs-plugin", name), join(directory, name), { recursive: true });
  const maven = (...args: string[]): Promise<unknown> =>
    runTool("mvn", ["--batch-mode", "--quiet", ...args], { cwd: directory, signal });
  await maven("package");
  await maven("dependency:build-classpath", `-Dhadoop.version=${version}`, "-Dmdep.outputFile=classpath");
  return {
    jars: (await readFile(join(directory, "classpath"), "utf8")).trim(),
    plugin: join(directory, "target", "netec-hdfs-plugin.jar"),
    toolShell: join(directory, "target", "test-classes"),
  };
}
