import { loadScripted } from "../test/rigs/machines/model-bench.js";

export const method = `Board time is the model's clock for the whole script. It counts 1 µs for each access, and the
  script's delays.`;

export default async function () {
  const { boot } = await loadScripted("l440gx");
  const bench = await boot([0, 1, 2, 3].map((slot) => `${slot}=256M`));
  return [
    { what: "l440gx bringup with four DIMMs, board time", unit: "ms", ours: bench.modelHost.now / 1000 },
  ];
}
