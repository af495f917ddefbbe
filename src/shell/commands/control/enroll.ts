import { enroll } from "../../../engine/control/enroll.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { reporterFor } from "../../syntax/reporter.js";
import { parseAddress } from "./address.js";

export async function controlEnroll(call: Call): Promise<void> {
  const [output, rom] = [call.option("output") ?? "", call.option("rom")];
  const { files, keys } = await enroll(reporterFor(call), {
    nodesFile: call.option("nodes") ?? "",
    nodes: call.args.length > 0 ? call.args : ["all"],
    keys: call.option("keys"),
    ...parseAddress(call.option("control"), "--control", "10.0.0.1:2222"),
    rom,
    board: call.option("board"),
    output,
  });
  const written = `${files.size === 1 ? [...files.values()][0] : output}: ${count(files.size, rom === undefined ? "initrd" : "ROM")}`;
  call.out.report(
    { files: Object.fromEntries(files), keys },
    [`${written}, ${files.size === 1 ? "" : "each "}with its node's private key`, `the keys are in ${keys}`]
      .map(printableLine)
      .join("\n"),
  );
}
