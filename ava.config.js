/** These take longest, and start first so that the run does not end with one of them alone. */
const LONG_FILES = [
  "test/shell/commands/flash/serial.test.js",
  "test/firmware/flash/power-cuts.test.js",
  "test/project/install.test.js",
  "test/targets/serial/monitor/noise.test.js",
  "test/targets/serial/monitor/firmware.test.js",
  "test/shell/commands/hangs/debian.test.js",
  "test/docs/examples.test.js",
  "test/rom/agent/nodes.test.js",
  "test/rom/linux.test.js",
];

const isLong = (path) => LONG_FILES.some((file) => path.endsWith(file));

export default {
  files: ["test/**/*.test.js"],
  sortTestFiles: (a, b) => isLong(b) - isLong(a) || a.localeCompare(b),
  timeout: "10m",
  workerThreads: false,
};
