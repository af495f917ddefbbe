import { ControlNode, type ControlOptions } from "../../../engine/control/control.js";
import { MAX_GATHER_SECONDS } from "../../../engine/control/multicast.js";
import { startPage } from "../../../engine/control/page/page.js";
import { UsageError } from "../../../support/errors.js";
import { parseNumber, parseSeconds } from "../../../support/numbers.js";
import { count, printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { parseAddress } from "./address.js";
import { showNews } from "./news.js";

const DEFAULT_GROUP = "239.255.76.66";
const EVERYWHERE = "0.0.0.0";
const MAX_MBIT = 10_000;

function multicastOptions(call: Call, host: string): ControlOptions["multicast"] {
  const [given, switchPath] = [call.option("multicast"), call.option("multicast-switch")];
  const example = `${DEFAULT_GROUP}:2222`;
  const rate = parseNumber(call.option("multicast-rate") ?? "80", "--multicast-rate");
  const gatherSeconds = parseSeconds(call.option("gather") ?? "3", "--gather");
  if (rate < 1 || rate > MAX_MBIT)
    throw new UsageError(`--multicast-rate must be from 1 to ${MAX_MBIT} Mbit/s`);
  if (gatherSeconds > MAX_GATHER_SECONDS)
    throw new UsageError(`--gather must be at most ${MAX_GATHER_SECONDS} seconds`);
  if (given === "off") return undefined;
  const { address = DEFAULT_GROUP, port } = parseAddress(given, "--multicast", example);
  if (!/^(?:22[4-9]|23\d)\./.test(address))
    throw new UsageError(`${address} is not a multicast group`, `write --multicast ${example}`);
  if (switchPath === undefined && (host.startsWith("127.") || host === EVERYWHERE)) {
    if (given === undefined) return undefined;
    throw new UsageError(
      `multicast cannot be sent from ${host}`,
      "give --listen this host's address on the nodes' network",
    );
  }
  return { group: { address, port }, switchPath, bytesPerSecond: (rate * 1e6) / 8, gatherSeconds };
}

function pagePort(text = "0"): number | undefined {
  if (text === "off") return undefined;
  if (/^\d+$/.test(text) && Number(text) <= 0xffff) return Number(text);
  throw new UsageError(
    `--page cannot be "${text}"`,
    "give a port, as in --page 8080, or off; the page is always on 127.0.0.1",
  );
}

export async function control(call: Call): Promise<void> {
  const { out, signal } = call;
  const { address: host = "127.0.0.1", port } = parseAddress(
    call.option("listen"),
    "--listen",
    "10.0.0.1:2222",
  );
  const [nodesFile, multicast] = [call.option("nodes") ?? "", multicastOptions(call, host)];
  const wantedPort = pagePort(call.option("page"));
  const node = await ControlNode.start({ nodesFile, keys: call.option("keys"), host, port, multicast });
  const page =
    wantedPort === undefined
      ? undefined
      : await startPage(node, nodesFile, wantedPort).catch(async (error) => {
          await node.run(AbortSignal.abort());
          throw error;
        });
  const [listening, nodes] = [`${host}:${node.address.port}`, node.nodes().length];
  const group = multicast && `${multicast.group.address}:${multicast.group.port}`;
  out.report(
    {
      event: "listening",
      address: listening,
      multicast: group,
      nodes,
      keys: node.keys.path,
      page: page?.url,
    },
    `listening on ${listening} for ${count(nodes, "node")}, ${group ? `with multicast to ${group}` : "with no multicast"}\n` +
      printableLine(`the keys are in ${node.keys.path}`) +
      (page ? `\nthe page is at ${page.url}` : ""),
  );
  const finish = showNews(node, nodesFile, out);
  await node.run(signal).finally(() => {
    page?.close();
    finish();
  });
}
