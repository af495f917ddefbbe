/** A node's parameters, for callers inside the control node's own process. */
import { NodeTarget } from "../../targets/ssh/node-target.js";
import { readLiveParameters, setLiveParameters } from "../flash/live-parameters.js";
import type { BootParameters, ParameterChange } from "../flash/results.js";
import { openSession } from "../session/open.js";
import { identifyNode } from "../session/open-target.js";
import type { Task } from "../session/task.js";
import type { ControlNode } from "./control.js";
import { checkConnected } from "./local-socket.js";

async function onNode<Result>(
  control: ControlNode,
  node: string,
  work: (task: Task) => Promise<Result>,
): Promise<Result> {
  checkConnected(control, node);
  const target = await NodeTarget.open(node, {
    request: (op, fields, payload) => control.request(node, op, fields, payload),
    close() {},
  });
  const session = await openSession(await identifyNode(target));
  const { signal } = new AbortController();
  const progress = () => ({ update() {}, finish() {} });
  return work({ session, signal, warn() {}, notice() {}, progress }).finally(() => session.close());
}

export function readNodeParameters(control: ControlNode, node: string): Promise<BootParameters> {
  return onNode(control, node, (task) => readLiveParameters(task, {}));
}

/** `changes` has values as people type them, as in `{ hold: "on" }`. They take effect together, or not at all. */
export function changeNodeParameters(
  control: ControlNode,
  node: string,
  changes: Readonly<Record<string, string>>,
): Promise<ParameterChange> {
  const assignments = Object.entries(changes).map(([name, value]) => `${name}=${value}`);
  return onNode(control, node, (task) => setLiveParameters(task, { assignments }));
}
