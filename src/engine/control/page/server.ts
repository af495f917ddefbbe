/** The page's HTTP server. Its files hold no data, and every call needs the token. */
import { randomBytes, timingSafeEqual } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, join } from "node:path";
import { errorMessage, LbshError, UsageError } from "../../../support/errors.js";
import { PACKAGE_FOLDER } from "../../../support/files.js";
import { formatSize, KiB } from "../../../support/numbers.js";
import { visible } from "./visible.js";

const LOOPBACK = "127.0.0.1";
/** Any port will do, so that `ssh -L` works. A name that an attacker has pointed at loopback will not. */
const OWN_HOST = /^(?:127\.0\.0\.1|localhost|\[::1\])(?::\d{1,5})?$/i;
const MAX_BODY = 16 * KiB;
const MAX_CONNECTIONS = 256;
const LIMITS = {
  maxHeaderSize: 16 * KiB,
  headersTimeout: 10_000,
  requestTimeout: 10_000,
  connectionsCheckingInterval: 2000,
};
const TYPES: Record<string, string> = { ".html": "text/html", ".css": "text/css", ".js": "text/javascript" };
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];
const HEADERS = {
  "Content-Security-Policy": POLICY.join("; "),
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Cache-Control": "no-store",
};

/** What `POST /api/NAME` does. It takes a JSON object whose values are all text. */
export type Calls = Record<string, (fields: Readonly<Record<string, string>>) => object | Promise<object>>;

export interface PageServer {
  /** The token is its fragment, which a browser sends neither in a request nor as a referrer. */
  readonly url: string;
  close(): void;
}

interface Reply {
  status: number;
  type: string;
  body: string | Buffer;
}

const json = (status: number, value: object): Reply => ({
  status,
  type: "application/json",
  body: JSON.stringify(value),
});

const refusal = (status: number, error: string, cure?: string): Reply =>
  json(status, { error: visible(error), cure: cure && visible(cure) });

function readFiles(): Map<string, Reply> {
  const folder = join(PACKAGE_FOLDER, "page");
  return new Map(
    readdirSync(folder)
      .filter((name) => extname(name) in TYPES)
      .map((name) => [
        name === "index.html" ? "/" : `/${name}`,
        { status: 200, type: TYPES[extname(name)], body: readFileSync(join(folder, name)) },
      ]),
  );
}

function hasToken({ headers }: IncomingMessage, token: string): boolean {
  const [given, wanted] = [Buffer.from(headers.authorization ?? ""), Buffer.from(`Bearer ${token}`)];
  return given.length === wanted.length && timingSafeEqual(given, wanted);
}

async function fieldsOf(request: IncomingMessage): Promise<Record<string, string>> {
  const body = Buffer.concat(await request.toArray()).toString();
  try {
    const fields = JSON.parse(body);
    if (typeof fields === "object" && Object.values(fields).every((value) => typeof value === "string"))
      return fields;
  } catch {}
  throw new UsageError("the request is not a JSON object of strings");
}

async function answerCall(request: IncomingMessage, token: string, calls: Calls): Promise<Reply> {
  if (!hasToken(request, token))
    return refusal(401, "the token is missing or wrong", "open the whole address that lbsh control printed");
  const name = /^\/api\/(\w+)$/.exec(request.url ?? "")?.[1] ?? "";
  if (request.method !== "POST" || !Object.hasOwn(calls, name)) return refusal(404, "there is no such call");
  if (!(Number(request.headers["content-length"]) <= MAX_BODY))
    return refusal(413, `a request must state its length, and have at most ${formatSize(MAX_BODY)}`);
  try {
    return json(200, await calls[name](await fieldsOf(request)));
  } catch (error) {
    return error instanceof LbshError
      ? refusal(400, error.message, error.cure)
      : refusal(500, errorMessage(error));
  }
}

export async function startServer(port: number, calls: Calls): Promise<PageServer> {
  const [token, files] = [randomBytes(32).toString("base64url"), readFiles()];
  const answer = async (request: IncomingMessage): Promise<Reply> => {
    const { host = "", origin } = request.headers;
    if (!OWN_HOST.test(host)) return refusal(403, `this page is served only as ${LOOPBACK} or localhost`);
    if (origin !== undefined && origin !== `http://${host}`)
      return refusal(403, "the request comes from another site");
    const file = request.method === "GET" ? files.get(request.url ?? "") : undefined;
    return file ?? answerCall(request, token, calls);
  };
  const server = createServer(LIMITS, async (request, response) => {
    const { status, type, body } = await answer(request);
    // Closing spares us the rest of a body that was refused.
    const closing = status === 200 ? {} : { Connection: "close" };
    response
      .writeHead(status, { ...HEADERS, ...closing, "Content-Type": `${type}; charset=utf-8` })
      .end(body);
  });
  server.maxConnections = MAX_CONNECTIONS;
  await new Promise<void>((listening, failed) => {
    server.on("error", failed).listen(port, LOOPBACK, listening);
  }).catch((error) => {
    throw new UsageError(
      `cannot serve the page on ${LOOPBACK}:${port}: ${errorMessage(error)}`,
      "give --page another port, or leave it out for a free one",
    );
  });
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/#${token}`,
    close: () => server.close().closeAllConnections(),
  };
}
