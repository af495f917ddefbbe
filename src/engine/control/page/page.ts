/** The control node's page: the calls that the scripts in page/ make. */
import { parameterName, SETTINGS } from "../../../firmware/params/settings.js";
import { UsageError } from "../../../support/errors.js";
import { foldNodes } from "../../../support/name-ranges.js";
import type { ControlNode } from "../control.js";
import { changeNodeParameters, readNodeParameters } from "../node-parameters.js";
import { OrderEditor } from "./order-editor.js";
import { Overview } from "./overview.js";
import { onEachNode } from "./parameters.js";
import { type PageServer, startServer } from "./server.js";
import { visible } from "./visible.js";

const PARAMETERS = Object.entries(SETTINGS).map(([name, { meaning }]) => [name, meaning]);

/** Port 0 picks a free one. */
export function startPage(control: ControlNode, nodesFile: string, port: number): Promise<PageServer> {
  const overview = new Overview(control);
  const orders = new OrderEditor(nodesFile, (file) => control.check(file));
  return startServer(port, {
    nodes: ({ filter = "", screen }) => ({
      file: visible(nodesFile),
      parameters: PARAMETERS,
      ...overview.view(filter, Number(screen)),
    }),
    getOrder: ({ who = "" }) => ({ order: orders.sharedOrder(who) }),
    async setOrder({ who = "", order = "" }) {
      const { nodes, changed } = await orders.change(who, order);
      return { nodes: foldNodes(nodes).join(" "), changed };
    },
    getParameters: ({ who = "" }) =>
      onEachNode(orders.nodesOf(who), (node) => readNodeParameters(control, node)),
    setParameters({ who = "", ...changes }) {
      if (Object.keys(changes).map(parameterName).length === 0)
        throw new UsageError("no parameter has been changed", "type a new value into its field");
      const change = (node: string) => changeNodeParameters(control, node, changes);
      return onEachNode(orders.nodesOf(who), async (node) => (await change(node)).parameters);
    },
  });
}
