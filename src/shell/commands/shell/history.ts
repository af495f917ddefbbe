import { parseNumber } from "../../../support/numbers.js";
import { printable } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";

export async function history(call: Call): Promise<void> {
  const all = call.history().map((line, index) => ({ number: index + 1, line }));
  const wanted = call.args[0] === undefined ? all.length : parseNumber(call.args[0], "the number of lines");
  const lines = all.slice(Math.max(0, all.length - wanted));
  call.out.report({ history: lines }, () =>
    lines
      .map(
        ({ number, line }) => `${`${number}`.padStart(5)}  ${printable(line).replaceAll("\n", "\n       ")}`,
      )
      .join("\n"),
  );
}
