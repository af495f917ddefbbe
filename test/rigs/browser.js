import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { BROWSERS } from "../../tools/setup.js";

/** No name and no address but loopback resolves, so the browser cannot reach anything else. */
const LOOPBACK_ONLY = [
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  "--no-proxy-server",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
];
const PATIENCE_MS = 240_000;

export function startBrowser() {
  const executablePath = process.env.PATH.split(delimiter)
    .flatMap((folder) => BROWSERS.map((name) => join(folder, name)))
    .find(existsSync);
  if (!executablePath) throw new Error("chromium is not on PATH; node tools/setup.js installs it");
  return chromium.launch({
    executablePath,
    // Chromium does not start as root with its sandbox.
    chromiumSandbox: process.getuid() !== 0,
    args: [...LOOPBACK_ONLY, "--disable-gpu"],
    timeout: PATIENCE_MS,
  });
}

/** Opens a tab. `faults` gathers its script errors, dialogs and breaches of policy. */
export async function openTab(t, browser, url) {
  const page = await browser.newPage({ viewport: { width: 1400, height: 900 } });
  t.teardown(() => page.close());
  page.setDefaultTimeout(PATIENCE_MS);
  const [faults, requests] = [[], []];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()) && dialog.dismiss());
  page.on(
    "console",
    (message) => /Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  page.on("request", (request) => requests.push(request));
  await page.goto(url);
  return { page, faults, requests };
}
