import { once } from "node:events";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { examplesOf } from "../../test/rigs/doc-examples.js";
import { differences, Installation } from "../../test/rigs/installation.js";

/** The options that type these lines at the prompt. */
export const typed = (...lines) => lines.map((line) => `-c '${line}'`).join(" ");

/** The release and today's lbsh side by side. What the release makes, both get. */
export class Comparison {
  /** Each failed check, in words. */
  problems = [];
  checks = 0;
  /** The questions of `same`, with the release's answers. */
  answers = [];
  #servers = [];

  constructor(releaseFolder) {
    this.release = new Installation(releaseFolder);
    this.today = new Installation();
  }

  write(name, contents) {
    for (const path of [this.release.path(name), this.today.path(name)]) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, contents);
    }
  }

  /** The examples in a page of the release's manual. */
  examplesIn(page) {
    return examplesOf(readFileSync(join(this.release.root, "docs", page), "utf8"));
  }

  /** Writes the files that the page has its reader write. */
  writeFilesOf(page) {
    for (const { file, body } of this.examplesIn(page)) if (file) this.write(file, body);
  }

  /** Runs the lines with the release, and gives today's lbsh a copy of every new file. */
  async make(...lines) {
    for (const line of lines) await this.release.run(line);
    this.#share();
  }

  #share() {
    const filter = (path) => path !== this.release.path("node_modules");
    cpSync(this.release.folder, this.today.folder, { recursive: true, force: false, filter });
  }

  /** A new board names lbsh's types by their path, which an upgrade in place keeps. */
  async scaffold(name, options = "") {
    await this.release.run(`lbsh board new ${name} ${options}`);
    const path = this.release.path(`${name}/tsconfig.json`);
    writeFileSync(path, readFileSync(path, "utf8").replaceAll(this.release.root, "../node_modules/lbsh"));
    this.#share();
  }

  /** Both must give the same answer, and the release the expected `status`: two failures would prove nothing. */
  async same(line, { status = 0, ...question } = {}) {
    const [before, now] = await Promise.all(
      [this.release, this.today].map((side) => side.answer({ line, ...question })),
    );
    this.answers.push({ line, ...question, answer: before.answer });
    const missing = Object.entries(before.answer.written).find(([, hash]) => !hash);
    if (before.answer.status !== status || missing)
      return this.#note(line, [`the release did not do as this check expects:\n${before.output}`]);
    const found = differences(before.answer, now.answer);
    this.#note(line, now.answer.status === status ? found : [...found, now.output]);
  }

  /** For what cannot be equal. Today's lbsh must end with `status`, and print a match for `says`. */
  async works(line, says = /^/, status = 0) {
    const { answer, output } = await this.today.answer({ line });
    const isRight = answer.status === status && says.test(output);
    this.#note(
      line,
      isRight ? [] : [`expected status ${status} and ${says}, and got ${answer.status}:\n${output}`],
    );
  }

  /** Two files in today's folder, less any text that matches `ignored`. */
  equalFiles(first, second, ignored = /^/) {
    const read = (name) => readFileSync(this.today.path(name), "latin1").replace(ignored, "");
    const isEqual = read(first) === read(second);
    this.#note(`${first} and ${second}`, isEqual ? [] : ["they differ"]);
  }

  /** Has one side serve a board until `end`, and gives the name of the target. */
  async serve(side, options) {
    const server = side.start(`lbsh serve --listen 127.0.0.1:0 ${options}`);
    this.#servers.push(server);
    for (;;) {
      const target = /listening on (\S+)\n/.exec(server.seen.stdout)?.[1];
      if (target) return target;
      const { stderr } = await Promise.race([once(server.child.stdout, "data"), server.done]);
      if (stderr !== undefined) throw new Error(`cannot serve ${options}:\n${stderr}`);
    }
  }

  /** Counts a check that throws if it fails. */
  async passes(what, check) {
    this.#note(
      what,
      await check().then(
        () => [],
        (error) => [error.message],
      ),
    );
  }

  async end() {
    for (const { child, done } of this.#servers.splice(0)) {
      child.kill();
      await done;
    }
  }

  #note(what, problems) {
    this.checks++;
    if (problems.length > 0)
      this.problems.push([what, ...problems.slice(0, 8)].join("\n").replaceAll("\n", "\n  "));
  }
}
