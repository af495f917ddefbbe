import type { CommandGroup, Option } from "../../syntax/command.js";

const CLUSTER: Record<string, Option> = {
  nodes: { value: "FILE", required: true, help: "the file of nodes, groups and orders", complete: "file" },
  keys: {
    value: "FOLDER",
    help: "where the keys are kept; by default in lbsh's state folder",
    complete: "file",
  },
};

export const group: CommandGroup = {
  title: "Clusters",
  commands: [
    {
      name: "control",
      yieldingNames: ["control"],
      summary: "run the control node, which tells each node what to boot",
      details:
        "It runs until Ctrl-C, and reads the file again whenever that or an image changes. Nodes log in over SSH " +
        "with the keys of control enroll. On an address other than loopback or 0.0.0.0, multicast is on. " +
        "It prints the address of a web page that shows the nodes, and changes their orders and parameters.",
      example: "control --nodes cluster.txt --listen 10.0.0.1:2222",
      options: {
        ...CLUSTER,
        listen: {
          value: "ADDRESS:PORT",
          help: "where to listen (default 127.0.0.1:2222); port 0 picks a free one",
        },
        multicast: {
          value: "GROUP:PORT",
          help: "the multicast group (default 239.255.76.66:2222), or off",
        },
        "multicast-rate": { value: "MBIT", help: "the multicast speed in Mbit/s (default 80)" },
        "multicast-switch": {
          value: "SOCKET",
          help: "send multicast into this virtual switch of QEMU nodes, and not to the host's network",
          complete: "file",
        },
        gather: { value: "SECONDS", help: "how long a multicast waits for one more node (default 3)" },
        page: {
          value: "PORT",
          help: "the port of its web page on 127.0.0.1 (default: a free one), or off",
        },
      },
      where: "cli",
      load: async () => (await import("./control.js")).control,
    },
    {
      name: "control enroll",
      summary: "give nodes their names and keys, each in a copy of one ROM",
      details:
        "NODES are names, ranges or groups, and by default all. Without --rom it writes initrds, for rom build. " +
        "A node that has a key keeps it. The files hold private keys, and only you can read them.",
      example: "control enroll --nodes cluster.txt --rom net.rom -o roms/{node}.rom",
      args: [{ name: "NODES", optional: true, many: true }],
      options: {
        ...CLUSTER,
        output: {
          short: "o",
          value: "FILE",
          required: true,
          help: "what to write, with {node} for each name",
          complete: "file",
        },
        rom: { value: "FILE", help: "a ROM with a kernel of the net profile", complete: "file" },
        board: {
          value: "BOARD",
          help: "for the nodes' own params set, where --rom does not name a shipped board",
          complete: "board",
        },
        control: {
          value: "ADDRESS:PORT",
          help: "where nodes find the control node; by default DHCP's next server, port 2222",
        },
      },
      where: "cli",
      load: async () => (await import("./enroll.js")).controlEnroll,
    },
  ],
};
