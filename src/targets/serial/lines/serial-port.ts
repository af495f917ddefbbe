import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { SerialPort } from "serialport";
import { errorMessage, LinkError } from "../../../support/errors.js";
import { type LineDoubt, type SerialLine, systemClock } from "./line.js";

/** The binding gives no error codes, only the C library's words. */
const REFUSALS: [pattern: RegExp, cause: string, cure: string][] = [
  [
    /no such (file|device)|not a directory|not found/i,
    "there is no such port",
    "plug the adapter in; `ls /dev/serial/by-id` lists the adapters that are plugged in",
  ],
  [
    /permission denied|not permitted|access denied/i,
    "permission denied",
    "join the group that owns it (often `sudo usermod -aG dialout $USER`), then log in again",
  ],
  [
    /busy|lock/i,
    "it is busy: another program has it open",
    "close that program (a terminal, ser2net, ModemManager or another lbsh); `fuser -v` on the port names it",
  ],
  [/ioctl|is a directory/i, "it is not a serial port", "name a device such as /dev/ttyUSB0"],
];

/** Some boards wire DTR to their reset, so it must stay up when the port closes. serialport can set HUPCL, but not clear it. */
function keepDtrUp(device: string): Promise<LineDoubt | undefined> {
  return promisify(execFile)("stty", [process.platform === "linux" ? "-F" : "-f", device, "-hupcl"]).then(
    () => undefined,
    () => ({
      cause: "stty failed, so DTR may drop when lbsh leaves",
      cure: "that matters only if the board resets on DTR",
    }),
  );
}

export async function openSerialPort(device: string, baud: number): Promise<SerialLine> {
  const port = new SerialPort({ path: device, baudRate: baud, autoOpen: false, hupcl: false });
  try {
    await promisify(port.open.bind(port))();
  } catch (error) {
    const message = errorMessage(error).replaceAll(device, "");
    const [, cause, cure] = REFUSALS.find(([pattern]) => pattern.test(message)) ?? [];
    throw new LinkError(`cannot open ${device}: ${cause ?? message}`, cure);
  }
  const doubt = await keepDtrUp(device);
  return {
    doubt: () => doubt,
    baud,
    device,
    clock: systemClock,
    write: (bytes) => void port.write(bytes),
    listen({ data, closed }) {
      const gone = (): void => closed(new LinkError(`${device} has gone`, "check the adapter and its cable"));
      port.on("data", data).on("error", gone).on("close", gone);
    },
    setBaud: (baudRate) => new Promise((resolve) => port.update({ baudRate }, () => resolve())),
    close: () => new Promise((resolve) => port.close(() => resolve())),
  };
}
