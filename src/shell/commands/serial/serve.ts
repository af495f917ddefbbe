import { startQemu } from "../../../engine/session/open-target.js";
import type { Board } from "../../../hardware/board/board.js";
import { UsageError } from "../../../support/errors.js";
import { parseHostAndPort } from "../../../targets/serial/lines/address.js";
import type { Connect, Port } from "../../../targets/serial/serve/port.js";
import { listenOnPty } from "../../../targets/serial/serve/pty-port.js";
import { ServedBoard } from "../../../targets/serial/serve/served-board.js";
import { listenOnTcp } from "../../../targets/serial/serve/tcp-port.js";
import type { Call } from "../../syntax/command.js";
import { reporterFor } from "../../syntax/reporter.js";
import { showTargetEvents } from "../../views/show-events.js";
import { watchButtons } from "./buttons.js";

const PRESSED = { hard: "reset button pressed", cold: "power switched off and on" };

export async function serve(call: Call): Promise<void> {
  const listen = listener(call.option("listen") ?? "");
  const board = await call.board();
  const { target } = await startQemu(
    { ...call.machineRequest(), target: `qemu:${board.name}` },
    board,
    async (fitted) => (await import("../../../engine/build/rom.js")).monitorRom(reporterFor(call), fitted),
  );
  try {
    const served = new ServedBoard(target);
    const port = await listen((client) => served.connect(client));
    showTargetEvents(target.events, board, () => call.out);
    await runUntilQuit(served, board, port, call).finally(() => port.close());
  } finally {
    await target.close();
  }
}

function listener(where: string): (connect: Connect) => Promise<Port> {
  if (where === "pty") return listenOnPty;
  const named = where.replace(/^tcp:(?=.*:)/, "");
  const address = parseHostAndPort(/^:?\d+$/.test(where) ? `127.0.0.1:${where.replace(":", "")}` : named);
  if (address) return (connect) => listenOnTcp(address, connect);
  throw new UsageError(`cannot listen on "${where}"`, "write --listen 127.0.0.1:7001 or --listen pty");
}

async function runUntilQuit(
  served: ServedBoard,
  board: Board,
  port: Port,
  { out, signal }: Call,
): Promise<void> {
  const quit = new AbortController();
  const buttons = watchButtons((button) => {
    if (button === "quit") return quit.abort();
    out.line(PRESSED[button]);
    served.press(button);
  });
  const hint = buttons.hasKeys
    ? "keys: r reset button, p power cycle, q quit"
    : `kill -USR2 ${process.pid} presses the reset button; kill -ALRM ${process.pid} cycles the power`;
  out.report(
    { board: board.name, target: port.target, pid: process.pid },
    `${board.name} is listening on ${port.target}\n${hint}`,
  );
  if (port.isPublic) {
    out.warn(
      "other hosts can reach this port, and it asks for no password",
      "listen on 127.0.0.1, and use ssh -L",
    );
  }
  try {
    await served.run(AbortSignal.any([signal, quit.signal]), ({ reason }) =>
      out.warn(
        reason === "powerOff" ? "the board has switched off" : "the CPU has triple-faulted",
        "reset the board",
      ),
    );
  } finally {
    buttons.release();
  }
}
