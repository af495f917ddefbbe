import { existsSync, mkdirSync, readdirSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import test from "ava";
import { tryFolderLock } from "#src/support/lock.js";
import { temporaryFolder } from "../../../rigs/folders.js";
import { lbsh, lbshOk, lines, reports } from "../../../rigs/lbsh.js";

const daysAgo = (days) => Date.now() / 1000 - days * 86_400;

/** Each file was written 100 days ago, and last read as long ago as its number says. */
function cacheWith(files) {
  const home = temporaryFolder();
  const at = (path) => join(home, "lbsh", path);
  for (const [path, days] of Object.entries(files)) {
    mkdirSync(dirname(at(path)), { recursive: true });
    writeFileSync(at(path), Buffer.alloc(65536, 1));
    utimesSync(at(path), daysAgo(days), daysAgo(100));
    utimesSync(dirname(at(path)), daysAgo(100), daysAgo(100));
  }
  const cache = (...args) => lbsh(["cache", ...args], { env: { XDG_CACHE_HOME: home } });
  return { at, cache, left: () => Object.keys(files).filter((path) => existsSync(at(path))) };
}

test("what has not been read for long goes, entry by entry", async (t) => {
  const { cache, left } = cacheWith({
    "gzip/old": 40,
    "gzip/new": 10,
    "kernel/a/old/bzImage": 40,
    "kernel/a/source/Makefile": 2,
    "kernel/a/source/COPYING": 90,
  });
  const [{ caches }] = reports(await cache("list", "--json"));
  const kernel = caches.find(({ kind }) => kind === "kernel");
  t.is(kernel.entries, 2);
  t.is(Math.round((Date.now() - Date.parse(kernel.lastUsed)) / 86_400_000), 2);

  t.regex((await cache("prune", "--dry-run")).stdout, /^gzip +1 entry.*\nkernel +1 entry.*\nwould free /);
  t.is(left().length, 5);
  await cache("prune");
  t.deepEqual(left(), ["gzip/new", "kernel/a/source/Makefile", "kernel/a/source/COPYING"]);
  await cache("prune", "kernel", "--all");
  t.deepEqual(left(), ["gzip/new"]);
  t.regex((await cache("prune")).stdout, /^nothing to remove.*30 days/);
  await cache("prune", "--older-than", "7");
  t.deepEqual(left(), []);
});

test("a running build, and what a link points to, are left alone", async (t) => {
  const { at, cache, left } = cacheWith({ "kernel/a/objects/x.o": 90, "dropbear/k/done": 90, "gzip/x": 90 });
  const elsewhere = temporaryFolder();
  writeFileSync(join(elsewhere, "precious"), "");
  for (const link of ["link", "gzip/link", "kernel/link"]) symlinkSync(elsewhere, at(link));
  t.teardown(tryFolderLock(at("kernel/a")).release);
  t.regex((await cache("prune", "--all")).stderr, /kernel\/a was left, since a build is running/);
  t.deepEqual(left(), ["kernel/a/objects/x.o"]);
  t.deepEqual(readdirSync(elsewhere), ["precious"]);
});

test("what lbsh did not cache stays, even where the cache and the state share a folder", async (t) => {
  const { at, cache, left } = cacheWith({ "journals/a.jsonl": 90, "gzip/x": 90 });
  await cache("prune", "--all");
  const env = { XDG_CACHE_HOME: dirname(at("")), XDG_STATE_HOME: dirname(at("")) };
  t.is((await lbsh(["cache", "prune", "journals", "--all"], { env })).code, 2);
  t.deepEqual(left(), ["journals/a.jsonl"]);
  await cache("prune", "journals");
  t.deepEqual(left(), []);
});

test("a slip removes nothing", async (t) => {
  const { cache, left } = cacheWith({ "gzip/x": 90 });
  for (const [args, message] of [
    [["gzip", "kernl"], /did you mean kernel\?/],
    [[".."], /there is no cache "\.\."/],
    [["--older-than", "soon"], /a number of days/],
    [["--all", "--older-than", "3"], /leave one out/],
  ]) {
    const { code, stderr } = await cache("prune", ...args);
    t.is(code, 2);
    t.regex(stderr, message);
  }
  t.deepEqual(left(), ["gzip/x"]);
});

test("cache and completion are still free as names at the prompt", async (t) => {
  const job = lines("let cache = 5, completion = 6", "cache", "completion");
  const values = reports(await lbshOk(["--json", "--target", "qemu:i440fx", ...job]));
  t.like(values.slice(-2), [{ value: 5 }, { value: 6 }]);
});
