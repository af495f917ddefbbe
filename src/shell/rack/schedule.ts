export interface NodeResult {
  /** The exit status that lbsh would have had on this node alone. */
  status: number;
  /** Whether the link came up. If it did not, nothing was done to the node. */
  reached: boolean;
}

export interface Policy {
  parallel: number;
  /** One node must succeed before any other is started. */
  canary: boolean;
  /** No node is started once this many have been reached and have failed. */
  maxFailures: number;
}

/** Works through the nodes, and says why it stopped if some were not started. Started ones always finish. */
export async function schedule(
  nodes: readonly string[],
  policy: Policy,
  work: (node: string) => Promise<NodeResult>,
  signal: AbortSignal,
): Promise<string | undefined> {
  let next = 0;
  // A node that cannot be reached says nothing about the job, so the next one becomes the canary.
  for (let proven = !policy.canary; !proven && next < nodes.length && !signal.aborted; ) {
    const node = nodes[next++];
    const { status, reached } = await work(node);
    if (status !== 0 && (reached || status === 2) && next < nodes.length)
      return `${node} was tried first, as a canary, and failed`;
    proven = status === 0;
  }

  let failures = 0;
  const worker = async (): Promise<void> => {
    while (next < nodes.length && failures < policy.maxFailures && !signal.aborted) {
      const { status, reached } = await work(nodes[next++]);
      if (status !== 0 && reached) failures++;
    }
  };
  await Promise.all(Array.from({ length: Math.min(policy.parallel, nodes.length) }, worker));
  if (next === nodes.length) return undefined;
  return signal.aborted ? "lbsh was interrupted" : `the failure limit of ${policy.maxFailures} was reached`;
}
