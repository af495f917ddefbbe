import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { latencyNotice } from "#src/targets/serial/no-answer.js";
import { temporaryFolder } from "../../rigs/folders.js";

test("the cure for a slow line fits the kind of line", (t) => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "ttyUSB3"), "");
  symlinkSync("ttyUSB3", join(folder, "usb-FTDI-port0"));
  t.regex(latencyNotice({ device: join(folder, "usb-FTDI-port0") }, 16), /devices\/ttyUSB3\/latency_timer/);
  t.notRegex(latencyNotice({ device: join(folder, "ttyS0") }, 16), /USB|server/);
  t.regex(latencyNotice({}, 16), /console server/);
  t.notRegex(latencyNotice({}, 16), /USB/);
});
