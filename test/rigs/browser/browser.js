import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";
import { BROWSERS } from "../../../tools/setup.js";
import { temporaryFolder } from "../folders.js";

/** No name resolves, and the browser starts nothing of its own on the network. */
const LOOPBACK_ONLY = [
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  "--no-proxy-server",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
];
const PATIENCE_MS = 240_000;

function loopbackOnlyLibrary() {
  const source = fileURLToPath(new URL("loopback-only.c", import.meta.url));
  const library = join(temporaryFolder(), "loopback-only.so");
  execFileSync("gcc", ["-shared", "-fPIC", "-Wall", "-Werror", "-o", library, source]);
  return library;
}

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
    env: {
      PATH: process.env.PATH,
      HOME: temporaryFolder(),
      LD_PRELOAD: loopbackOnlyLibrary(),
      DBUS_SYSTEM_BUS_ADDRESS: "disabled:",
      DBUS_SESSION_BUS_ADDRESS: "disabled:",
    },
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
