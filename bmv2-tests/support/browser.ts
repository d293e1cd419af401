/** Drives the Chromium that is on PATH. */
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import which from "which";
import type { SkipReason } from "./availability.js";

const executablePath = ["chromium", "chromium-browser", "google-chrome"]
  .map((name) => which.sync(name, { nothrow: true }))
  .find((path) => path !== null);

export const withoutBrowser: SkipReason = !executablePath && "SKIPPED: PATH lacks chromium";

/** These keep the browser from making connections of its own. */
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];
/** It is long, since it is only there to turn a hang into a failure. */
const TIMEOUT_MS = 120_000;

export async function launchBrowser(): Promise<Browser> {
  const { chromium } = await import("playwright-core");
  return chromium.launch({ executablePath, args: FLAGS, timeout: TIMEOUT_MS });
}

/** A page, with all that it has requested and complained of. */
export interface WatchedPage {
  readonly page: Page;
  readonly requests: readonly string[];
  /** Its uncaught errors, its dialogs, and the errors on its console, which include breaches of its security policy. */
  readonly complaints: readonly string[];
}

export async function openPage(browser: Browser, url: string, options?: BrowserContextOptions): Promise<WatchedPage> {
  // Without a GPU, animation would take a whole core.
  const page = await browser.newPage({ reducedMotion: "reduce", ...options });
  const requests: string[] = [];
  const complaints: string[] = [];
  page.setDefaultTimeout(TIMEOUT_MS);
  page.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
  page.on("dialog", (dialog) => {
    complaints.push(`a dialog: ${dialog.message()}`);
    return dialog.dismiss();
  });
  await page.goto(url);
  return { page, requests, complaints };
}
