import { isIPv4 } from "node:net";
import { UsageError } from "../../../support/errors.js";

const DEFAULT_PORT = 2222;

/** Reads `ADDRESS:PORT`, or either alone. A node's kernel has neither IPv6 nor a resolver. */
export function parseAddress(
  text: string | undefined,
  option: string,
  example: string,
): { address?: string; port: number } {
  if (text === undefined) return { port: DEFAULT_PORT };
  const [, given, port = DEFAULT_PORT] = /^([^:]*)(?::(\d{1,5}))?$/.exec(text.replace(/^\d+$/, ":$&")) ?? [];
  const address = given === "localhost" ? "127.0.0.1" : given;
  const isPortGood = Number(port) <= 0xffff && (Number(port) > 0 || option === "--listen");
  if (text !== "" && (address === "" || isIPv4(address ?? "")) && isPortGood)
    return { address: address || undefined, port: Number(port) };
  throw new UsageError(
    `${option} cannot be "${text}"`,
    `write an IPv4 address and a port, as in ${option} ${example}`,
  );
}
