/** The configuration files of the testbed's Hadoop processes. */
import { mkdir, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { NAMENODE_IP } from "./network.js";

/** The keys and values of an hdfs-site.xml. */
export type SiteSettings = Readonly<Record<string, string | number | boolean | undefined>>;

/** The name of the file from which a JVM resolves host names, so that it never asks a name server. */
export const HOSTS_FILE = "hosts";
export const DATANODE_HTTP_PORT = 9864;

/** Each line starts with the milliseconds since its process started. */
const LOGGING = `log4j.rootLogger=INFO,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.target=System.err
log4j.appender.console.layout=org.apache.log4j.PatternLayout
log4j.appender.console.layout.ConversionPattern=%r %p %c{1}: %m%n
log4j.logger.org.apache.hadoop.hdfs.server.namenode.FSNamesystem.audit=WARN
`;

/** With these, the NameNode notices a death in about 12 s rather than 10 minutes, and acts on it at once. */
const COMMON_SETTINGS: SiteSettings = {
  "fs.defaultFS": `hdfs://${NAMENODE_IP}:8020`,
  "dfs.namenode.http-address": `${NAMENODE_IP}:9870`,
  "dfs.heartbeat.interval": "1s",
  "dfs.namenode.heartbeat.recheck-interval": 1000,
  "dfs.namenode.redundancy.interval.seconds": "1s",
  "dfs.namenode.redundancy.considerLoad": false,
  "dfs.namenode.datanode.registration.ip-hostname-check": false,
  "dfs.namenode.safemode.extension": 0,
};

/** The settings of a DataNode that is on its own host. Left alone, it would listen on every address. */
export function dataNodeSettings(name: string, ip: string, volumes: string): SiteSettings {
  return {
    "dfs.datanode.hostname": name,
    "dfs.datanode.address": `${ip}:9866`,
    "dfs.datanode.ipc.address": `${ip}:9867`,
    "dfs.datanode.http.address": `127.0.0.1:${DATANODE_HTTP_PORT}`,
    "dfs.datanode.data.dir": volumes,
  };
}

function escapeXml(text: string): string {
  return text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function renderSite(settings: SiteSettings): string {
  const properties = Object.entries(settings)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `  <property><name>${key}</name><value>${escapeXml(String(value))}</value></property>\n`);
  return `<configuration>\n${properties.join("")}</configuration>\n`;
}

/** Writes one process's configuration to a directory, which goes on its class path. */
export async function writeSite(directory: string, settings: SiteSettings): Promise<void> {
  await mkdir(directory, { recursive: true });
  // Every Hadoop tool reads core-site.xml, but only some read hdfs-site.xml, where it overrides HDFS's defaults.
  const site = renderSite({ ...COMMON_SETTINGS, "hadoop.tmp.dir": directory, ...settings });
  for (const name of ["core-site.xml", "hdfs-site.xml"]) await writeFile(join(directory, name), site);
  await writeFile(join(directory, "log4j.properties"), LOGGING);
  await writeFile(join(directory, HOSTS_FILE), `127.0.0.1 localhost ${hostname()}\n`);
}
