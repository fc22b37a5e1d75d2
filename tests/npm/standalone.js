// A standalone node in a temporary folder, on free loopback ports, that lasts as long as one test.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import xrpl from "xrpl";

const HOST = "127.0.0.1";
const START_TIMEOUT_MS = 30_000;

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

export class Standalone {
  /** Everything that the node has printed, across restarts. */
  log = "";
  #folder;
  #rpcPort;
  #wsPort;
  #process;
  #exited;
  #clients = [];

  /** `sections` is added to the configuration file. */
  static async create(test, sections = "") {
    if (!process.env.MILLRACE_BIN) {
      throw new Error("set MILLRACE_BIN to the path of the millrace binary, or run `make test`");
    }
    const node = new Standalone();
    node.#folder = await mkdtemp(join(tmpdir(), "millrace-"));
    test.after(async () => {
      await node.kill();
      await rm(node.#folder, { recursive: true });
      if (!test.passed) test.diagnostic(node.log);
    });
    [node.#rpcPort, node.#wsPort] = await freePorts(2);
    await writeFile(join(node.#folder, "node.cfg"), node.#configuration() + sections);
    return node;
  }

  #configuration() {
    return `
      [server]
      port_rpc
      port_ws
      ip = ${HOST}
      admin = ${HOST}
      [port_rpc]
      port = ${this.#rpcPort}
      protocol = http
      [port_ws]
      port = ${this.#wsPort}
      protocol = ws
      [database_path]
      ${join(this.#folder, "db")}
    `;
  }

  /** Runs the node and resolves to its exit code. */
  run(...flags) {
    const command = ["--standalone", "--conf", join(this.#folder, "node.cfg"), ...flags];
    this.#process = spawn(process.env.MILLRACE_BIN, command, { stdio: ["ignore", "pipe", "pipe"] });
    for (const stream of [this.#process.stdout, this.#process.stderr]) {
      stream.on("data", (text) => (this.log += text));
    }
    this.#process.on("error", (error) => (this.log += error.message));
    this.#exited = new Promise((resolve) => this.#process.on("close", resolve));
    return this.#exited;
  }

  /** Runs the node and resolves to a connected client once it answers. */
  async start(...flags) {
    let running = true;
    this.run(...flags).then(() => (running = false));
    const deadline = Date.now() + START_TIMEOUT_MS;
    while (!(await this.rpc("ledger_current").catch(() => undefined))?.ledger_current_index) {
      if (!running || Date.now() > deadline) throw new Error(`the node did not start:\n${this.log}`);
      await sleep(50);
    }
    const client = new xrpl.Client(`ws://${HOST}:${this.#wsPort}`);
    this.#clients.push(client);
    await client.connect();
    return client;
  }

  async rpc(method, params = {}) {
    const response = await fetch(`http://${HOST}:${this.#rpcPort}`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ method, params: [params] }),
      signal: AbortSignal.timeout(START_TIMEOUT_MS),
    });
    return (await response.json()).result;
  }

  /** Asks the node to stop and resolves to its exit code. */
  async stop() {
    await this.#disconnect();
    await this.rpc("stop");
    return this.#exited;
  }

  /** `kill -9`, with no warning to the node. */
  async kill() {
    this.#process?.kill("SIGKILL");
    await this.#exited;
    await this.#disconnect();
  }

  async #disconnect() {
    for (const client of this.#clients.splice(0)) {
      await client.disconnect();
      // If the node died first, the close that was just awaited has set a timer to reconnect.
      await client.disconnect();
    }
  }
}
