/** The start of the line that closes a demo, such as "1.25 s on BMv2". */
export function describeDemoRun(seconds: number, switchName: string): string {
  return `${seconds.toFixed(2)} s on ${switchName === "bmv2" ? "BMv2" : "the embedded switch"}`;
}
